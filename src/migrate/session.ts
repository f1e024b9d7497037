import type { Kysely } from 'kysely'
import type { MigrationFunction } from './load.js'

/** Runs migrations on `db`, each step through `guard`, which adds what the engine needs around it. */
export type Session<T> = (
  db: Kysely<unknown>,
  guard: (step: MigrationFunction) => MigrationFunction,
) => Promise<T>
