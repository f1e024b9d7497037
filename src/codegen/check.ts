import type { Schema } from '../schema/schema.js'

/**
 * What to compare.
 *
 * @example
 * const options: CheckOptions = { schema, url: 'postgres://localhost/app' }
 */
export interface CheckOptions {
  /** The `schema` that the generated file exports. */
  readonly schema: Schema
  /** A file path, `sqlite:…`, `file:…` or `postgres(ql)://…`. Default: `DATABASE_URL`, also from `.env`. */
  readonly url?: string
}

/**
 * One way in which a database is not as the generated file says.
 *
 * @example
 * const broken = differences.some((difference: Difference) => difference.severity === 'error')
 */
export interface Difference {
  /** With an `error`, some calls would fail or give wrong results. A `note` is harmless. */
  readonly severity: 'error' | 'note'
  /** The database's name for the table. */
  readonly table: string
  /** The database's name for the column, where it concerns one. */
  readonly column?: string
  /** What differs and what to do, in one line. */
  readonly message: string
}

/**
 * Compares a generated file with a database of either engine, and changes nothing. It returns the differences,
 * errors first. Tables that the file does not have are not looked at.
 *
 * Rejects with `ConnectionError` if the database is missing or unreachable.
 *
 * @example
 * for (const { severity, message } of await check({ schema, url: 'app.db' })) console.log(severity, message)
 */
export async function check(options: CheckOptions): Promise<Difference[]> {
  // Loaded here, so that a config file pays for nothing but `defineConfig`.
  const { compareDatabase } = await import('./compare-database.js')
  return compareDatabase(options)
}
