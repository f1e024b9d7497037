import { InvalidArgumentError } from '../errors.js'
import { checkOptions } from '../util/options.js'

/**
 * Which database to copy, and where to.
 *
 * @example
 * const options: CopyOptions = { from: 'app.db', to: 'postgres://localhost/app', create: true }
 */
export interface CopyOptions {
  /** The database to read: a file path, `sqlite:…`, `file:…` or `postgres(ql)://…`. It is never written to. */
  readonly from: string
  /** The database to fill. Its tables must be empty. */
  readonly to: string
  /** Makes the tables that the target lacks, with their keys, foreign keys and plain indexes. */
  readonly create?: boolean
  /** Called many times a second, and awaited. If it throws, the copy stops and the target stays as it was. */
  readonly onProgress?: (progress: CopyProgress) => unknown
}

/**
 * How far a copy has come.
 *
 * @example
 * const onProgress = ({ phase, table, rows, total }: CopyProgress) => console.log(phase, table, rows, total)
 */
export interface CopyProgress {
  /** Each table is copied, then verified. Indexes, foreign keys and sequences are finished last. */
  readonly phase: 'copying' | 'verifying' | 'finishing' | 'committing'
  /** Not set in the last two phases, where `rows` and `total` count all tables. */
  readonly table?: string
  /** The table's rows so far in this phase. */
  readonly rows: number
  readonly total: number
}

/**
 * What a copy did.
 *
 * @example
 * const { tables, notes } = await copy({ from: 'app.db', to: url }) // [{ name: 'person', rows: 4 }], []
 */
export interface CopyResult {
  readonly tables: readonly { readonly name: string; readonly rows: number }[]
  /** One line for each thing that was left out, or is stored in another way. */
  readonly notes: readonly string[]
}

/**
 * Copies every row from SQLite to PostgreSQL or back. It reads one snapshot and writes one transaction, with the
 * target's triggers off, and verifies each table by count and checksum before it commits.
 *
 * A failure leaves the target as it was. A value that the target cannot hold exactly is an `InvalidValueError` that
 * names its table, column and key. A target that has rows is an `InvalidArgumentError`, and one that lacks a table
 * or column a `SchemaMismatchError`.
 *
 * @example
 * await migrate({ url: 'postgres://localhost/app', migrations: 'migrations' })
 * await copy({ from: 'app.db', to: 'postgres://localhost/app' })
 */
export async function copy(options: CopyOptions): Promise<CopyResult> {
  checkOptions('copy', options, ['from', 'to', 'create', 'onProgress'])
  const { from, to, create = false, onProgress = () => {} } = options
  for (const [name, url] of Object.entries({ from, to })) {
    if (typeof url === 'string' && url.trim() !== '') continue
    throw new InvalidArgumentError(
      `copy needs \`${name}\`, a file path or postgres://…. If it comes from the environment, check that it is set.`,
    )
  }
  if (typeof create !== 'boolean') throw new InvalidArgumentError('`create` takes true or false.')
  if (typeof onProgress !== 'function') throw new InvalidArgumentError('`onProgress` takes a function.')
  // Loaded here, so that a migration that imports this entry point does not pay for it.
  const { runCopy } = await import('./run.js')
  return runCopy({ from, to, create, onProgress })
}
