import * as kysely from 'kysely'
import { dialectOf } from '../engine/dialect.js'
import { openEngine } from '../engine/open.js'
import { parseUrl } from '../engine/url.js'
import { InvalidArgumentError, StoreError } from '../errors.js'
import { upgradeHistory } from '../history/follow-migration.js'
import { loadMigrations, type MigrationFunction } from './load.js'
import { migratePostgres } from './postgres/run.js'
import type { MigrationRunner } from './runner.js'
import { migrateSqlite } from './sqlite/run.js'

/** Where to go: to the newest migration, one step back, or to a named one. */
export type Destination = 'latest' | 'down' | { readonly name: string }

export interface MigrationsRun {
  readonly applied: string[]
  readonly reverted: string[]
}

/** Runs Kysely's migrator, in one transaction on either engine. */
export async function runMigrations(
  url: string,
  folder: string,
  destination: Destination,
): Promise<MigrationsRun> {
  // Checks that need no database come first, so that a mistake creates no SQLite file.
  const { engine } = parseUrl(url)
  const files = await loadMigrations(folder)
  if (typeof destination === 'object' && !files.has(destination.name)) {
    throw new InvalidArgumentError(
      `There is no migration ${JSON.stringify(destination.name)} in ${folder}. Give a file's name without its extension.`,
    )
  }
  const Migrator = await loadMigrator()

  const runner: MigrationRunner<MigrationsRun> = async (db, wrapStep) => {
    const migrations = [...files].map(([name, { up, down = missingDown }]) => [
      name,
      {
        up: withNamedErrors(name, wrapStep(up)),
        down: withNamedErrors(name, wrapStep(down)),
      },
    ])
    const migrator = new Migrator({
      db,
      provider: { getMigrations: async () => Object.fromEntries(migrations) },
    })
    const outcome = await (typeof destination === 'object'
      ? migrator.migrateTo(destination.name)
      : destination === 'down'
        ? migrator.migrateDown()
        : migrator.migrateToLatest())
    if ('error' in outcome) throw translateMigratorError(outcome.error, folder)
    // A migration that ran has done this already.
    if (!outcome.results?.length) await upgradeHistory(db)
    const names = (direction: string): string[] =>
      (outcome.results ?? []).filter((it) => it.direction === direction).map((it) => it.migrationName)
    return { applied: names('Up'), reverted: names('Down') }
  }

  const open = (): kysely.Dialect => dialectOf(openEngine({ url, prepare: false }))
  return (engine === 'sqlite' ? migrateSqlite : migratePostgres)(open, runner)
}

/** Kysely 0.29 moved `Migrator` to an entry point that 0.28 does not have. */
async function loadMigrator(): Promise<typeof kysely.Migrator> {
  const moved = 'kysely/migration'
  return kysely.Migrator ?? ((await import(moved)) as typeof kysely).Migrator
}

/** Stands in for a missing `down`, which Kysely would skip while reporting success. */
async function missingDown(): Promise<void> {
  throw new InvalidArgumentError('It exports no `down`. Write one, or undo it in a new migration.')
}

/** Adds the migration's name to an error's message, and keeps the error's class and stack. */
function withNamedErrors(name: string, step: MigrationFunction): MigrationFunction {
  return async (db) => {
    try {
      await step(db)
    } catch (thrown) {
      const error = thrown instanceof Error ? thrown : new Error(String(thrown))
      const message = `The migration ${name} failed, and nothing was changed. ${error.message}`
      Reflect.defineProperty(error, 'message', { value: message, configurable: true, writable: true })
      throw error
    }
  }
}

function translateMigratorError(error: unknown, folder: string): unknown {
  const prefix = 'corrupted migrations: '
  if (error instanceof StoreError || !(error instanceof Error) || !error.message.startsWith(prefix))
    return error
  return new InvalidArgumentError(
    `The migrations in ${folder} do not match those that the database has run: ` +
      `${error.message.slice(prefix.length).replace(/\.$/, '')}. Restore or rename the files.`,
    { cause: error },
  )
}
