import { CompiledQuery, type Dialect, type Kysely, type QueryResult } from 'kysely'
import { isSameTable, sqlOf, type TableName } from '../schema/history-format.js'
import { disable, enable, staleHistories } from './enable.js'
import { indexRevisions, mirrorIndexes } from './indexes.js'
import { isRenamed, moveHistories, openHistories, type Move, type OpenHistory } from './renames.js'
import {
  historySessionOver,
  isHistoryStatement,
  withHistorySession,
  type Execute,
  type HistorySession,
} from './session.js'

/** Lower-case words between spaces, so that a name is found in a statement however it is quoted. */
const wordsOf = (text: string): string => ` ${text} `.toLowerCase().replace(/[^\p{L}\p{N}_]+/gu, ' ')

/**
 * Keeps history in step with migrations. What a statement did is read from the catalogue, before and after it. Its text
 * only tells when to look early, and whatever that misses is found when the migration ends.
 */
export class HistoryFollower {
  readonly #split: (script: string) => string[]
  /** The names that a recorded table has had in this migration, latest first, by its present name. */
  readonly #formerNames = new Map<string, TableName[]>()

  /** `split` is for an engine whose catalogue shows a renamed column only across a single statement. */
  constructor(split = (script: string): string[] => [script]) {
    this.#split = split
  }

  /** Wraps a dialect, so that the writes which follow DDL in the same migration are recorded. */
  watch(dialect: Dialect): Dialect {
    const driver = dialect.createDriver()
    const adapter = dialect.createAdapter()
    return {
      ...dialect,
      createDriver: () => ({
        ...driver,
        acquireConnection: async (...given) => {
          const connection = await driver.acquireConnection(...given)
          const execute = connection.executeQuery.bind(connection)
          const session = historySessionOver(adapter, execute)
          connection.executeQuery = <R>(query: CompiledQuery) =>
            this.#execute(session, query, execute) as Promise<QueryResult<R>>
          return connection
        },
      }),
    }
  }

  /** Wraps a migration's `up` or `down`. */
  follow(step: (db: Kysely<unknown>) => Promise<void>): (db: Kysely<unknown>) => Promise<void> {
    return async (db) => {
      await upgradeHistory(db)
      await step(db)
      await withHistorySession(db, (session) => this.#finish(session))
    }
  }

  /** A rebuilt table gets its triggers back. A dropped one stops being recorded, and keeps its entries. */
  async #finish(session: HistorySession): Promise<void> {
    const histories = await openHistories(session)
    await this.#move(
      session,
      histories.filter((it) => !it.attachment || isRenamed(it)),
    )
    this.#formerNames.clear()
    for (const period of await staleHistories(session)) {
      await ((await session.recorder.describe(session.runSql, period)) ? enable : disable)(session, period)
    }
    for (const { period } of await openHistories(session)) await mirrorIndexes(session, period)
  }

  async #execute(session: HistorySession, query: CompiledQuery, execute: Execute): ReturnType<Execute> {
    if (isHistoryStatement(query) || !/\b(alter|drop)\b/i.test(query.sql)) return execute(query)
    const script = query.parameters.length === 0 ? this.#split(query.sql) : []
    if (script.length > 1) {
      for (const text of script) await this.#execute(session, CompiledQuery.raw(text), execute)
      return { rows: [] }
    }
    const before = await openHistories(session)
    if (before.length === 0) return execute(query)

    // SQLite cannot drop a column that a trigger uses, and a script's writes would meet triggers for the old columns.
    const words = wordsOf(query.sql)
    const named = before.filter(
      (it) =>
        words.includes(' alter ') && this.#namesOf(it).some(({ name }) => words.includes(wordsOf(name))),
    )
    for (const { period, attachment } of named) {
      if (attachment) await session.recorder.suspendTriggers(session.runSql, period, attachment.table)
    }
    const result = await execute(query)
    const affected = (await openHistories(session)).filter(({ period, attachment }) => {
      const was = before.find((it) => isSameTable(it.period, period))
      return was && (named.includes(was) || JSON.stringify(was.attachment) !== JSON.stringify(attachment))
    })
    await this.#move(session, affected, before)
    return result
  }

  #namesOf({ period, attachment }: OpenHistory): TableName[] {
    return [
      ...(attachment ? [attachment.table] : []),
      period,
      ...(this.#formerNames.get(sqlOf(period)) ?? []),
    ]
  }

  async #move(
    session: HistorySession,
    histories: readonly OpenHistory[],
    before: readonly OpenHistory[] = [],
  ): Promise<void> {
    const moves: Move[] = []
    for (const history of histories) {
      const { period, attachment } = history
      const to = attachment?.table ?? (await this.#findRebuilt(session, history))
      const was = before.find((it) => isSameTable(it.period, period))?.attachment?.columns
      const isKnown = attachment && was?.map(([, name]) => name).join('\0') === period.columns.join('\0')
      const columnNames = isKnown ? session.recorder.matchColumns(was, attachment.columns) : undefined
      if (to) moves.push({ ...history, to, columnNames })
    }
    const names = moves.map(({ period }) => this.#namesOf({ period }))
    for (const { period } of moves) this.#formerNames.delete(sqlOf(period))
    for (const [i, { to }] of moves.entries()) this.#formerNames.set(sqlOf(to), names[i])
    await moveHistories(session, moves)
  }

  /** The table that replaces a dropped one has its name, or the name that it had before it was set aside. */
  async #findRebuilt(session: HistorySession, history: OpenHistory): Promise<TableName | undefined> {
    const others = (await openHistories(session)).filter((it) => !isSameTable(it.period, history.period))
    for (const name of this.#namesOf(history)) {
      const found = await session.recorder.describe(session.runSql, name)
      const table = found && { name: found.name, schema: name.schema }
      if (table && !others.some((it) => isSameTable(it.attachment?.table ?? it.period, table))) return table
    }
    return undefined
  }
}

/**
 * Replaces the functions and triggers of an earlier release where they had a fault, and adds missing indexes. The stored
 * format is the same.
 */
export function upgradeHistory(db: Kysely<unknown>): Promise<void> {
  return withHistorySession(db, async (session) => {
    const { runSql, recorder } = session
    await recorder.upgradeSharedFunctions(runSql)
    const histories = await openHistories(session)
    if (histories.length > 0) await indexRevisions(session)
    for (const { period } of histories) {
      if (await recorder.hasFaultyTriggers(runSql, period)) await enable(session, period)
      await mirrorIndexes(session, period)
    }
  })
}
