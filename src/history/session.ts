import { CompiledQuery, PostgresAdapter, type Kysely, type QueryResult } from 'kysely'
import type { Syntax } from '../engine/compiler/syntax.js'
import { postgresSyntax } from '../engine/postgres/syntax.js'
import { sqliteSyntax } from '../engine/sqlite/syntax.js'
import { postgresRecorder } from './postgres/triggers.js'
import type { Ask, Recorder } from './recorder.js'
import { sqliteRecorder } from './sqlite/triggers.js'

/** A connection in a transaction, for looking after history. It may be of any Kysely dialect for the two engines. */
export interface HistorySession {
  readonly ask: Ask
  readonly recorder: Recorder
  readonly syntax: Syntax
}

export type Execute = (query: CompiledQuery) => Promise<QueryResult<unknown>>

/** The one place that picks the engine's recorder. */
export function historySessionOf(adapter: object, ask: Ask): HistorySession {
  return adapter instanceof PostgresAdapter
    ? { ask, recorder: postgresRecorder, syntax: postgresSyntax }
    : { ask, recorder: sqliteRecorder, syntax: sqliteSyntax }
}

export function historySessionThrough(adapter: object, execute: Execute): HistorySession {
  return historySessionOf(adapter, async (sql) =>
    (await execute(CompiledQuery.raw(sql))).rows.map((row) => Object.values(row as object)),
  )
}

/** Runs work in the transaction that `db` is, or else in a new one. */
export function withHistorySession<T>(
  db: Kysely<unknown>,
  work: (keeper: HistorySession, db: Kysely<unknown>) => Promise<T>,
): Promise<T> {
  const run = (trx: Kysely<unknown>): Promise<T> => {
    const plain = trx.withoutPlugins()
    return work(
      historySessionThrough(plain.getExecutor().adapter, (query) => plain.executeQuery(query)),
      plain,
    )
  }
  return db.isTransaction ? run(db) : db.transaction().execute(run)
}
