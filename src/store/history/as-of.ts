import type { OperationNode } from 'kysely'
import { fragment } from '../../engine/compiler/fragment.js'
import { Slot } from '../../engine/plans/slot.js'
import { InvalidArgumentError, ReadOnlyError } from '../../errors.js'
import {
  entriesOf,
  isSameTable,
  listOf,
  OPERATION,
  REVISION,
  sameKey,
  sqlOf,
  type Period,
} from '../../schema/history-format.js'
import { quote, type Table } from '../../schema/model.js'
import type { Described, Description } from '../../selection/description.js'
import type { Eventually } from '../../util/eventually.js'
import type { Context } from '../context.js'
import { bindRevision, covers, loadPeriods, periodsOf, revisionAt } from './periods.js'

export const namesOf = (columns: Table['columns']): string[] => columns.map(({ name }) => name)

/** A table's rows as they were after a revision: of each row's entries until then, the last. */
export function rowsAt(table: Table, revision: number | Slot): OperationNode {
  const entries = sqlOf(entriesOf(table))
  const [entry, later] = ['kysely_store_entry', 'kysely_store_later']
  return fragment(
    (compiler) =>
      `(select ${listOf(namesOf(table.columns), entry)} from ${entries} ${entry} ` +
      `where ${entry}.${REVISION} <= ${bindRevision(compiler, revision)} and ${entry}.${OPERATION} <> 'destroy' ` +
      `and not exists (select 1 from ${entries} ${later} where ${sameKey(namesOf(table.key), later, entry)} ` +
      `and ${later}.${REVISION} > ${entry}.${REVISION} and ${later}.${REVISION} <= ${bindRevision(compiler, revision)}))`,
  )
}

/** A call that sees the tables as they were after a revision. */
export interface Past extends Described {
  readonly revision: number
}

/** It fails unless the history of `table` reaches the revision. That of other tables is checked as they are read. */
export function pastAt(
  { filters, values }: Described,
  table: Table,
  periods: readonly Period[],
  revision: number,
): Past {
  const covering = periods.filter((period) => covers(period, revision))
  const slot = Slot.at(values.length, 0)
  const queried = (read: Table): OperationNode => {
    if (periodsOf(periods, read).some((period) => covering.includes(period))) return rowsAt(read, slot)
    throw new InvalidArgumentError(
      `The history of ${quote(read.id)} does not reach that moment: it began later, was pruned, or was off. ` +
        'Choose a moment that store.revisions lists for it.',
      { table: read.id },
    )
  }
  queried(table)
  // A scope often reads a table of permissions, which need not have history.
  const ifRecorded = (read: Table): OperationNode | undefined =>
    covering.some((period) => isSameTable(period, read)) ? rowsAt(read, slot) : undefined
  const parents = (read: Table): OperationNode[] | undefined => ifRecorded(read) && [ifRecorded(read)!]
  const identity = JSON.stringify(periods.map((it) => [it.schema, it.name, it.key, covering.includes(it)]))
  return {
    filters: filters.from(identity, { queried, inScopes: ifRecorded, parents }),
    values: [...values, revision],
    revision,
  }
}

/** Completes the description of a read, and runs the read at its store's moment. */
export function reading<T>(
  context: Context,
  table: Table,
  description: Description,
  read: (described: Described | Past) => Eventually<T>,
): Eventually<T> {
  description.finish()
  return context.moment === undefined ? read(description) : atMoment(context, table, description).then(read)
}

/** Periods are read for each call, as history may have been pruned. */
export async function atMoment(
  context: Context,
  table: Table,
  described: Described,
): Promise<Described | Past> {
  const { moment } = context
  if (moment === undefined) return described
  const periods = await loadPeriods(context)
  return pastAt(described, table, periods, await revisionAt(context, periods, moment))
}

export function refuseInPast(what: string): never {
  throw new ReadOnlyError(
    `${what} was used on a store from asOf, which only reads. To bring rows back, use revert.`,
  )
}
