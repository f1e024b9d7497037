import type { Kysely } from 'kysely'
import type { MigrationFunction } from './load.js'

/**
 * Runs the migrations on `db`. The engine supplies `wrapStep`, which adds its own work around each `up` or `down`.
 */
export type MigrationRunner<T> = (
  db: Kysely<unknown>,
  wrapStep: (step: MigrationFunction) => MigrationFunction,
) => Promise<T>
