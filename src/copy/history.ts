import { readPeriods } from '../engine/history-periods.js'
import { STATE } from '../engine/sqlite/revision.js'
import { SchemaMismatchError } from '../errors.js'
import { createEntriesTable, createSharedTables, enable, staleHistories } from '../history/enable.js'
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
import type { CopySource, CopyTarget, Note } from './endpoint.js'
import type { CopyColumn, CopyTable } from './structure.js'

/** The tables that all histories share. Their rows say nothing once there are no entries. */
export const isHistoryFrame = ({ name }: CopyTable): boolean => [PERIODS, REVISIONS, STATE].includes(name)

const latest = (periods: readonly Period[]): Period[] => [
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

/** Gives the target the source's history in place of its own, which has no entries. The rows travel like any others. */
export class HistoryCarrier {
  readonly #target: CopyTarget
  /** The last period of each table, in the source and in the target as it was. */
  readonly #carried: readonly Period[]
  readonly #own: readonly Period[]

  private constructor(target: CopyTarget, carried: readonly Period[], own: readonly Period[]) {
    this.#target = target
    this.#carried = carried
    this.#own = own
  }

  static async open(source: CopySource, target: CopyTarget): Promise<HistoryCarrier> {
    const stale = (await staleHistories(source.keeper)).find(({ schema }) => schema === undefined)
    if (stale) {
      refuse(
        stale,
        'its triggers in the source are out of date. Call enableHistory (or disableHistory) there first',
      )
    }
    const carried = latest(await readPeriods(source.keeper)).filter(({ schema }) => schema === undefined)
    return new HistoryCarrier(target, carried, latest(await readPeriods(target.keeper)))
  }

  #periodOf(entries: string): Period | undefined {
    return this.#carried.find((period) => entriesOf(period).name === entries)
  }

  /** Whether a table of the source is history's to make, or to leave behind. */
  owns(table: CopyTable): boolean {
    return isHistoryFrame(table) || this.#periodOf(table.name) !== undefined
  }

  /** Makes the target's tables of history ready for rows, and returns those of the source that go there. */
  async prepare(tables: readonly CopyTable[], create: boolean): Promise<CopyTable[]> {
    if (this.#carried.length === 0) return []
    const { keeper } = this.#target
    const { runSql, recorder } = keeper
    await createSharedTables(keeper)
    for (const period of this.#own) {
      if (period.schema !== undefined)
        refuse(period, 'the target has one of its own there. Drop it, and enable it afterwards')
      await recorder.dropTriggers(runSql, period)
      if (!this.#periodOf(entriesOf(period).name))
        await runSql(`drop table if exists ${sqlOf(entriesOf(period))}`)
    }
    for (const table of [PERIODS, REVISIONS]) await runSql(`delete from ${table}`)
    for (const period of this.#carried) {
      const entries = tables.find(({ name }) => name === entriesOf(period).name)
      await this.#prepareEntries(
        period,
        entries ?? refuse(period, 'the table of its entries is gone'),
        create,
      )
    }
    return tables.filter((table) => this.owns(table) && table.name !== STATE)
  }

  async #prepareEntries(period: Period, entries: CopyTable, create: boolean): Promise<void> {
    const { keeper, typed } = this.#target
    const { runSql, recorder } = keeper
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
    const recorded = ({ name, word, type }: CopyColumn): RecordedColumn =>
      live?.columns.find((it) => it.name === name) ?? {
        name,
        type: !type.array ? word.replace(/\(.*/, '') : typed ? `${word}[]` : 'jsonb',
      }
    const columns = entries.columns
      .filter(({ name }) => name !== REVISION && name !== OPERATION)
      .map(recorded)
    const existing = await recorder.describe(runSql, entriesOf(period))
    if (!existing) {
      if (!create)
        refuse(period, 'the target keeps none. Call enableHistory there first, or give `create` (--create)')
      return createEntriesTable(keeper, { name: period.name, key: period.key, columns })
    }
    // Columns that the table has lost.
    for (const { name, type } of columns.filter(
      ({ name }) => !existing.columns.some((it) => it.name === name),
    )) {
      await runSql(`alter table ${sqlOf(entriesOf(period))} add column ${quote(name)} ${type}`)
    }
  }

  /**
   * Entries are spelled as their table's rows are, or history would take a row for changed. The table's present
   * limits do not bind them.
   */
  respelled(tables: readonly CopyTable[], typed: boolean): CopyTable[] {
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
  async finish(note: Note): Promise<void> {
    const { keeper } = this.#target
    const { runSql, recorder } = keeper
    if (this.#carried.length > 0) await runSql(`delete from ${PERIODS} where table_schema <> ''`)
    for (const period of this.#carried) {
      if (period.until === null)
        await recorder.createTriggers(runSql, (await recorder.describe(runSql, period))!)
    }
    for (const period of this.#own) {
      if (period.until !== null || period.schema !== undefined || this.#periodOf(entriesOf(period).name))
        continue
      await enable(keeper, period)
      note(`Only the target keeps history for ${sqlOf(period)}, so it begins with the copied rows.`)
    }
  }
}
