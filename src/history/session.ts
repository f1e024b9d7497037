import { CompiledQuery, PostgresAdapter, type Kysely, type QueryResult } from 'kysely'
import type { Syntax } from '../engine/compiler/syntax.js'
import { postgresSyntax } from '../engine/postgres/syntax.js'
import { postgresRecorder } from './postgres/triggers.js'
import { sqliteSyntax } from '../engine/sqlite/syntax.js'
import { sqliteRecorder } from './sqlite/triggers.js'
import { parsePeriod, PERIODS, PERIODS_QUERY, type Period } from '../schema/history-format.js'
import type { Ask, Recorder } from './recorder.js'

/** A connection in a transaction, for looking after history. It may be of any Kysely dialect for the two engines. */
export interface Keeper {
  readonly ask: Ask
  readonly recorder: Recorder
  readonly syntax: Syntax
}

export type Execute = (query: CompiledQuery) => Promise<QueryResult<unknown>>

export function keeperOf(adapter: object, execute: Execute): Keeper {
  const ask: Ask = async (sql) =>
    (await execute(CompiledQuery.raw(sql))).rows.map((row) => Object.values(row as object))
  return adapter instanceof PostgresAdapter
    ? { ask, recorder: postgresRecorder, syntax: postgresSyntax }
    : { ask, recorder: sqliteRecorder, syntax: sqliteSyntax }
}

/** Runs work in the transaction that `db` is, or else in a new one. */
export function keeping<T>(
  db: Kysely<unknown>,
  work: (keeper: Keeper, db: Kysely<unknown>) => Promise<T>,
): Promise<T> {
  const run = (trx: Kysely<unknown>): Promise<T> => {
    const plain = trx.withoutPlugins()
    return work(
      keeperOf(plain.getExecutor().adapter, (query) => plain.executeQuery(query)),
      plain,
    )
  }
  return db.isTransaction ? run(db) : db.transaction().execute(run)
}

/** Every table's periods, oldest first. */
export async function readPeriods({ ask, syntax }: Pick<Keeper, 'ask' | 'syntax'>): Promise<Period[]> {
  return (await ask(syntax.findTable(PERIODS))).length === 0
    ? []
    : (await ask(PERIODS_QUERY)).map(parsePeriod)
}
