import type { OperationNode } from 'kysely'
import { Slot } from '../../engine/plans/slot.js'
import { ConnectionError, InvalidArgumentError, ReadOnlyError, SchemaMismatchError } from '../../errors.js'
import { isSameTable, type Period } from '../../schema/history-format.js'
import { quote, type Table } from '../../schema/model.js'
import type { Described, Description } from '../../selection/description.js'
import type { RowFilters, RowSource, Sources } from '../../selection/row-filters.js'
import { andThen, type Eventually } from '../../util/eventually.js'
import type { Context } from '../context.js'
import { covers, periodsOf, revisionAt } from './periods.js'
import { rowsAt } from './rows-at.js'
import { cachedTimeline, loadTimeline, type Timeline } from './timeline.js'

/** A call that sees the tables as they were after a revision. */
export interface Past extends Described {
  readonly revision: number
}

/** `condition` is put on the rows of the queried tables. */
function sourcesAt(
  periods: readonly Period[],
  revision: number,
  slot: Slot,
  condition?: OperationNode,
): Sources {
  const covering = periods.filter((period) => covers(period, revision))
  const queried: RowSource = (read, keys) => {
    if (periodsOf(periods, read).some((period) => covering.includes(period)))
      return rowsAt(read, slot, keys, condition)
    throw new InvalidArgumentError(
      `The history of ${quote(read.id)} does not reach that moment: it began later, was pruned, or was off. ` +
        'Choose a moment that store.revisions lists for it.',
      { table: read.id },
    )
  }
  // A scope often reads a table of permissions, which need not have history.
  const ifRecorded = (read: Table): OperationNode | undefined =>
    covering.some((period) => isSameTable(period, read)) ? rowsAt(read, slot) : undefined
  return { queried, inScopes: ifRecorded, parents: (read) => ifRecorded(read) && [ifRecorded(read)!] }
}

/**
 * It fails unless the history of `table` reaches the revision. That of other tables is checked as they are read. If
 * `guarded`, the call finds no rows once the timeline is out of date.
 */
export function pastAt(
  { filters, values }: Described,
  table: Table,
  timeline: Timeline,
  revision: number,
  guarded = false,
): Past {
  const key = filters.plans.next(timeline).next(timeline.spanOf(revision)).next(guarded).next(table)
  if (!key.entry) {
    const slot = Slot.at(values.length, 0)
    const sources = sourcesAt(timeline.periods, revision, slot, guarded ? timeline.isCurrent : undefined)
    sources.queried!(table)
    key.entry = filters.from(key, sources)
  }
  return { filters: key.entry as RowFilters, values: [...values, revision], revision }
}

/** Rows, a page, a count, or whether there is a row. */
type ReadResult = readonly unknown[] | { readonly items: readonly unknown[] } | number | boolean

const isEmpty = (result: ReadResult): boolean =>
  typeof result === 'object' ? ('items' in result ? result.items : result).length === 0 : !result

/** Completes the description of a read, and runs the read at its store's moment. */
export function reading<T extends ReadResult>(
  context: Context,
  table: Table,
  description: Description,
  read: (described: Described) => Eventually<T>,
): Eventually<T> {
  description.finish()
  const { moment } = context
  if (moment === undefined) return read(description)
  return withTimeline(context, cachedTimeline(context.engine), (timeline) =>
    andThen(revisionAt(context, timeline.periods, moment), (revision) =>
      read(pastAt(description, table, timeline, revision, true)),
    ),
  )
}

/** A guarded read that finds rows proves its timeline current. One that is empty or fails is repeated if it was not. */
function withTimeline<T extends ReadResult>(
  context: Context,
  timeline: Timeline | undefined,
  read: (timeline: Timeline) => Eventually<T>,
): Eventually<T> {
  if (!timeline) return loadTimeline(context).then((loaded) => withTimeline(context, loaded, read))
  const unlessChanged = (current: Timeline, outcome: () => T): Eventually<T> =>
    current.summary === timeline.summary ? outcome() : withTimeline(context, current, read)
  const onResult = (result: T): Eventually<T> =>
    isEmpty(result) ? loadTimeline(context).then((current) => unlessChanged(current, () => result)) : result
  const onError = async (error: unknown): Promise<T> => {
    if (error instanceof ConnectionError) throw error
    // The failure may have ended the transaction, and then says more than a second one would.
    const current = await loadTimeline(context).catch((second) => {
      throw second instanceof SchemaMismatchError ? second : error
    })
    return unlessChanged(current, () => {
      throw error
    })
  }
  try {
    const result = read(timeline)
    return result instanceof Promise ? result.then(onResult, onError) : onResult(result)
  } catch (error) {
    return onError(error)
  }
}

/** For a call of several statements, which reads the periods first. */
export async function atMoment(
  context: Context,
  table: Table,
  described: Described,
): Promise<Described | Past> {
  const { moment } = context
  if (moment === undefined) return described
  const timeline = await loadTimeline(context)
  return pastAt(described, table, timeline, await revisionAt(context, timeline.periods, moment))
}

export function refuseInPast(what: string): never {
  throw new ReadOnlyError(
    `${what} was used on a store from asOf, which only reads. To bring rows back, use revert.`,
  )
}
