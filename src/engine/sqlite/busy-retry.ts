import { isBusy } from './errors.js'
import type { SqliteHandle } from './handle.js'
import { selectValue } from './select.js'

/**
 * Retries while another connection has the database locked. The timeout restarts whenever that connection commits.
 * SQLite's own busy timeout would block the event loop, and would expire during a long series of short transactions.
 */
export async function retryWhileBusy<T>(
  database: SqliteHandle,
  milliseconds: number,
  attempt: () => T,
): Promise<T> {
  let deadline = performance.now() + milliseconds
  let seen: unknown
  for (let tries = 1; ; tries++) {
    try {
      return attempt()
    } catch (error) {
      if (!isBusy(error)) throw error
      const version = dataVersion(database) ?? seen
      if (seen !== undefined && version !== seen) deadline = performance.now() + milliseconds
      seen = version
      if (performance.now() >= deadline) throw error
    }
    await new Promise((resolve) => setTimeout(resolve, Math.random() * Math.min(tries, 8)))
  }
}

/** A number that changes when another connection commits. Without WAL, reading it may itself fail as busy. */
function dataVersion(database: SqliteHandle): unknown {
  try {
    return selectValue(database, 'pragma data_version')
  } catch {
    return undefined
  }
}
