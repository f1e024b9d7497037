import { readPeriods } from '../engine/history-periods.js'
import { STATE } from '../engine/sqlite/revision.js'
import { SchemaMismatchError } from '../errors.js'
import { createEntriesTable, createSharedTables, enable, staleHistories } from '../history/enable.js'
import { mirrorIndexes } from '../history/indexes.js'
import type { RecordedColumn } from '../history/recorder.js'
import {
  entriesOf,
  OPERATION,
  PERIODS,
  REVISION,
  REVISIONS,
  sqlOf,
  type Period,
} from '../schema/history-format.js'
import { quote } from '../schema/model.js'
import type { AddNote, CopySource, CopyTarget } from './endpoint.js'
import type { CopyColumn, CopyTable } from './structure.js'

/** The bookkeeping tables that all recorded tables share. Their rows do not matter if there are no entries. */
export const isSharedHistoryTable = ({ name }: CopyTable): boolean =>
  [PERIODS, REVISIONS, STATE].includes(name)

const latestPeriods = (periods: readonly Period[]): Period[] => [
  ...new Map(periods.map((period) => [sqlOf(period), period])).values(),
]

function refuse(table: Period, problem: string): never {
  throw new SchemaMismatchError(
    `Cannot copy the history of ${sqlOf(table)}: ${problem}. Nothing was copied.`,
    {
      table: table.name,
    },
  )
}

/**
 * Replaces the target's history, which has no entries, with the source's. This class prepares the tables and
 * triggers. The rows are copied like any others.
 */
export class HistoryCopier {
  readonly #target: CopyTarget
  /** The last period of each table, in the source and in the target as it was. */
  readonly #sourcePeriods: readonly Period[]
  readonly #targetPeriods: readonly Period[]

  private constructor(
    target: CopyTarget,
    sourcePeriods: readonly Period[],
    targetPeriods: readonly Period[],
  ) {
    this.#target = target
    this.#sourcePeriods = sourcePeriods
    this.#targetPeriods = targetPeriods
  }

  static async open(source: CopySource, target: CopyTarget): Promise<HistoryCopier> {
    const stale = (await staleHistories(source.historySession)).find(({ schema }) => schema === undefined)
    if (stale) {
      refuse(
        stale,
        'its triggers in the source are out of date. Call enableHistory (or disableHistory) there first',
      )
    }
    const sourcePeriods = latestPeriods(await readPeriods(source.historySession)).filter(
      ({ schema }) => schema === undefined,
    )
    return new HistoryCopier(target, sourcePeriods, latestPeriods(await readPeriods(target.historySession)))
  }

  #periodOf(entries: string): Period | undefined {
    return this.#sourcePeriods.find((period) => entriesOf(period).name === entries)
  }

  /** Whether a source table belongs to history, so that `prepare` decides whether it is copied. */
  isHistoryTable(table: CopyTable): boolean {
    return isSharedHistoryTable(table) || this.#periodOf(table.name) !== undefined
  }

  /** Prepares the target's history tables for rows, and returns the source's history tables that are to be copied. */
  async prepare(tables: readonly CopyTable[], create: boolean): Promise<CopyTable[]> {
    if (this.#sourcePeriods.length === 0) return []
    const { historySession } = this.#target
    const { runSql, recorder } = historySession
    await createSharedTables(historySession)
    for (const period of this.#targetPeriods) {
      if (period.schema !== undefined)
        refuse(period, 'the target has one of its own there. Drop it, and enable it afterwards')
      await recorder.dropTriggers(runSql, period)
      if (!this.#periodOf(entriesOf(period).name))
        await runSql(`drop table if exists ${sqlOf(entriesOf(period))}`)
    }
    for (const table of [PERIODS, REVISIONS]) await runSql(`delete from ${table}`)
    for (const period of this.#sourcePeriods) {
      const entries = tables.find(({ name }) => name === entriesOf(period).name)
      await this.#prepareEntries(
        period,
        entries ?? refuse(period, 'the table of its entries is gone'),
        create,
      )
    }
    return tables.filter((table) => this.isHistoryTable(table) && table.name !== STATE)
  }

  async #prepareEntries(period: Period, entries: CopyTable, create: boolean): Promise<void> {
    const { historySession, typed } = this.#target
    const { runSql, recorder } = historySession
    const live = await recorder.describe(runSql, period)
    const sorted = (names: readonly string[]): string => names.toSorted().join('\0')
    const fits =
      live?.name === period.name &&
      sorted(live.key) === sorted(period.key) &&
      sorted(live.columns.map(({ name }) => name)) === sorted(period.columns)
    if (period.until === null && !fits) {
      refuse(
        period,
        'the table has another name, key or columns in the target. Run the same migrations on both',
      )
    }
    const recorded = ({ name, typeName, type }: CopyColumn): RecordedColumn =>
      live?.columns.find((it) => it.name === name) ?? {
        name,
        type: !type.array ? typeName.replace(/\(.*/, '') : typed ? `${typeName}[]` : 'jsonb',
      }
    const columns = entries.columns
      .filter(({ name }) => name !== REVISION && name !== OPERATION)
      .map(recorded)
    const existing = await recorder.describe(runSql, entriesOf(period))
    if (!existing) {
      if (!create)
        refuse(period, 'the target keeps none. Call enableHistory there first, or give `create` (--create)')
      return createEntriesTable(historySession, { name: period.name, key: period.key, columns })
    }
    // Adds the retired columns, which only the source's entries table has.
    for (const { name, type } of columns.filter(
      ({ name }) => !existing.columns.some((it) => it.name === name),
    )) {
      await runSql(`alter table ${sqlOf(entriesOf(period))} add column ${quote(name)} ${type}`)
    }
  }

  /**
   * Gives each column of entries the storage format of the recorded table's column. Otherwise history would see an
   * unchanged row as changed. Size limits are dropped, since old values may exceed today's.
   */
  withEntryFormats(tables: readonly CopyTable[], typed: boolean): CopyTable[] {
    return tables.map((table) => {
      const period = this.#periodOf(table.name)
      if (!period) return table
      const live = tables.find(({ name }) => name === period.name)
      const columns = table.columns.map((column) => {
        const { scale, stored } = live?.columns.find(({ name }) => name === column.name)?.type ?? {}
        const { kind, array } = column.type
        return { ...column, type: { kind, array, stored, scale: typed ? scale : undefined } }
      })
      return { ...table, columns }
    })
  }

  /** Turns recording on, once the rows are there and the sequences have moved. */
  async finish(note: AddNote): Promise<void> {
    const { historySession } = this.#target
    const { runSql, recorder } = historySession
    if (this.#sourcePeriods.length > 0) await runSql(`delete from ${PERIODS} where table_schema <> ''`)
    for (const period of this.#sourcePeriods) {
      if (period.until !== null) continue
      await recorder.createTriggers(runSql, (await recorder.describe(runSql, period))!)
      await mirrorIndexes(historySession, period)
    }
    for (const period of this.#targetPeriods) {
      if (period.until !== null || period.schema !== undefined || this.#periodOf(entriesOf(period).name))
        continue
      await enable(historySession, period)
      note(`Only the target keeps history for ${sqlOf(period)}, so it begins with the copied rows.`)
    }
  }
}
