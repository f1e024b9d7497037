import { isBusy } from './errors.js'
import type { SqliteHandle } from './handle.js'
import { selectValue } from './select.js'

/**
 * Tries again while another process holds the file, for up to `milliseconds` for each of its transactions. SQLite's
 * own waiting would block the event loop, and would give up behind a run of short transactions.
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

/** It changes when another connection commits. Without WAL, reading it may itself be refused. */
function dataVersion(database: SqliteHandle): unknown {
  try {
    return selectValue(database, 'pragma data_version')
  } catch {
    return undefined
  }
}
