import type { CheckOptions } from './compare-database.js'
import type { Difference } from './difference.js'

/**
 * Compares a generated file with a database of either engine, and changes nothing. It returns the differences,
 * errors first. Tables that are not in the file are ignored.
 *
 * Rejects with `ConnectionError` if the database is missing or unreachable.
 *
 * @example
 * for (const { severity, message } of await check({ schema, url: 'app.db' })) console.log(severity, message)
 */
export async function check(options: CheckOptions): Promise<Difference[]> {
  // Imported lazily, so that a config file that imports `defineConfig` does not load the engine.
  const { compareDatabase } = await import('./compare-database.js')
  return compareDatabase(options)
}
