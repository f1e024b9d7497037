import { CompiledQuery, PostgresAdapter, type Kysely, type QueryResult } from 'kysely'
import type { Syntax } from '../engine/compiler/syntax.js'
import { postgresSyntax } from '../engine/postgres/syntax.js'
import { sqliteSyntax } from '../engine/sqlite/syntax.js'
import { postgresRecorder } from './postgres/triggers.js'
import type { Recorder, RunSql } from './recorder.js'
import { sqliteRecorder } from './sqlite/triggers.js'

/**
 * What managing history needs: a connection within a transaction, and its engine's recorder. The connection may
 * come from any Kysely dialect for SQLite or PostgreSQL.
 */
export interface HistorySession {
  readonly runSql: RunSql
  readonly recorder: Recorder
  readonly syntax: Syntax
}

export type Execute = (query: CompiledQuery) => Promise<QueryResult<unknown>>

/** The one place that picks the engine's recorder. */
export function historySessionOf(adapter: object, runSql: RunSql): HistorySession {
  return adapter instanceof PostgresAdapter
    ? { runSql, recorder: postgresRecorder, syntax: postgresSyntax }
    : { runSql, recorder: sqliteRecorder, syntax: sqliteSyntax }
}

/** In the global registry, since a migration may load its own copy of this package. */
const OWN = Symbol.for('kysely-store.history')

/** Whether history itself runs this statement, and not a migration. */
export const isHistoryStatement = (query: CompiledQuery): boolean => OWN in query

export function historySessionOver(adapter: object, execute: Execute): HistorySession {
  return historySessionOf(adapter, async (sql) =>
    (await execute(Object.assign({ [OWN]: true }, CompiledQuery.raw(sql)))).rows.map((row) =>
      Object.values(row as object),
    ),
  )
}

/** Runs `work` in `db` if that is a transaction, and otherwise in a new one. */
export function withHistorySession<T>(
  db: Kysely<unknown>,
  work: (session: HistorySession, db: Kysely<unknown>) => Promise<T>,
): Promise<T> {
  const run = (trx: Kysely<unknown>): Promise<T> => {
    const plain = trx.withoutPlugins()
    return work(
      historySessionOver(plain.getExecutor().adapter, (query) => plain.executeQuery(query)),
      plain,
    )
  }
  return db.isTransaction ? run(db) : db.transaction().execute(run)
}

/** Runs a statement, and goes on as if it had not run if it fails. */
export async function tryStatement({ runSql }: HistorySession, sql: string): Promise<void> {
  await runSql('savepoint kysely_store_try')
  await runSql(sql).catch(() => runSql('rollback to kysely_store_try'))
  await runSql('release kysely_store_try')
}
