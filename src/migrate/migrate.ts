import { InvalidArgumentError } from '../errors.js'
import { checkOptions } from '../util/options.js'
import { runMigrations } from './run.js'

/**
 * Which database to migrate, and how far.
 *
 * @example
 * const options: MigrateOptions = { url: 'app.db', migrations: 'migrations', to: '002_pets' }
 */
export interface MigrateOptions {
  /** A file path, `sqlite:…`, `file:…` or `postgres(ql)://…`. A missing SQLite file is created. */
  readonly url: string
  /** A folder of Kysely migrations, in TypeScript or JavaScript. They run in the order of their names. */
  readonly migrations: string
  /** The migration to end at, up or down: its file's name without the extension. Default: the last. */
  readonly to?: string
  /** Reverts the latest migration that has run, and no other. */
  readonly down?: boolean
}

/**
 * The migrations that a call ran, by name, in the order that it ran them.
 *
 * @example
 * const { applied } = await migrate({ url: 'app.db', migrations: 'migrations' }) // ['001_person']
 */
export interface MigrateResult {
  readonly applied: readonly string[]
  readonly reverted: readonly string[]
}

/**
 * Runs Kysely migrations, written once with PostgreSQL's types and functions, on SQLite or PostgreSQL.
 *
 * A call is all or nothing. It rejects with the error of the migration that failed, whose message then names that
 * migration. DDL that SQLite cannot do is an `InvalidArgumentError`.
 *
 * @example
 * await migrate({ url: process.env.DATABASE_URL ?? 'app.db', migrations: 'migrations' })
 */
export async function migrate(options: MigrateOptions): Promise<MigrateResult> {
  checkOptions('migrate', options, ['url', 'migrations', 'to', 'down'])
  const { url, migrations, to, down = false } = options
  if (url === undefined) {
    throw new InvalidArgumentError(
      'There is no database to migrate. Give `url` (--url, or DATABASE_URL, for the command).',
    )
  }
  if (typeof migrations !== 'string' || migrations === '') {
    throw new InvalidArgumentError('There is no folder of migrations. Give `migrations` (--migrations).')
  }
  if (
    (to !== undefined && typeof to !== 'string') ||
    typeof down !== 'boolean' ||
    (down && to !== undefined)
  ) {
    throw new InvalidArgumentError("Give either `to`, a migration's name, or `down: true`.")
  }
  return runMigrations(url, migrations, to !== undefined ? { name: to } : down ? 'down' : 'latest')
}
