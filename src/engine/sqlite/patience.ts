import { isBusy } from './errors.js'

/** Tries again while another process holds the file. SQLite's own waiting would block the event loop. */
export async function retryWhileBusy<T>(milliseconds: number, attempt: () => T): Promise<T> {
  const deadline = performance.now() + milliseconds
  for (let tries = 1; ; tries++) {
    try {
      return attempt()
    } catch (error) {
      if (!isBusy(error) || performance.now() >= deadline) throw error
    }
    await new Promise((resolve) => setTimeout(resolve, Math.random() * Math.min(tries, 8)))
  }
}
