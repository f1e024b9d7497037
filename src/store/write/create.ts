import type { SelectQueryNode } from 'kysely'
import type { Values } from '../../engine/driver.js'
import type { Column, Table } from '../../schema/model.js'
import type { Entity } from '../../schema/values.js'
import { runOnSelection } from '../../selection/run.js'
import { select } from '../../selection/select.js'
import { POSITION, selectionOf } from '../../selection/selection.js'
import { wait, type Eventually, type Steps } from '../../util/eventually.js'
import { describeCall, type Call, type Context } from '../context.js'
import { valuesFor } from './before-write.js'
import { writeInScope, type WriteAction } from './in-scope.js'
import { guardOf, inOneStatement } from './one-statement.js'
import { checkParents } from './tenant-keys.js'
import { entitiesOf } from './values.js'
import { afterWrite, endsWithWrite, requireWritable, write } from './write.js'

export function create(
  context: Context,
  table: Table,
  [given, rawQuery]: readonly unknown[],
): Eventually<unknown> {
  const description = describeCall(context, table)
  requireWritable(context, table, 'create')
  const entities = entitiesOf('create', table, given)
  const query = description.query(table, rawQuery, true)
  const values = valuesFor(context, table, 'create', entities)
  const lifecycle = context.lifecycles(table)
  const work = (call: Call): Steps<unknown> => createRows(call, table, values, query, Array.isArray(given))
  return write(context, table, description, work, endsWithWrite(lifecycle, lifecycle.afterCreate))
}

function* createRows(
  call: Call,
  table: Table,
  values: (call: Call) => Eventually<Values[]>,
  query: SelectQueryNode | undefined,
  isList: boolean,
): Steps<unknown> {
  const offered = yield* wait(values(call))
  const rows = query && offered.length > 0 ? yield* accepted(call, table, query, offered) : offered
  const created = yield* insert(call, table, rows)
  yield* wait(afterWrite(call, table, call.lifecycles(table).afterCreate, created))
  return isList ? created : created[0]
}

/** The new rows that the query selects, in input order. */
function* accepted(call: Call, table: Table, query: SelectQueryNode, rows: Values[]): Steps<Values[]> {
  const { engine, transaction } = call
  yield* wait(transaction.begin())
  const virtualRows = yield* wait(
    engine.use(transaction, ({ writer }) => writer.virtualRows(table, rows, POSITION)),
  )
  const found = yield* wait(
    runOnSelection(call, { ...selectionOf(call, table, undefined, query), virtualRows }, 'new', (it) =>
      select(engine.model, it, { columns: [POSITION] }),
    ),
  )
  const positions = new Set(found.map(([position]) => Number(position)))
  return rows.filter((_, position) => positions.has(position))
}

/** Inserts rows, and returns them in input order. */
export function* insert(call: Call, table: Table, rows: readonly Values[]): Steps<Entity[]> {
  if (rows.length === 0) return []
  const isMixed = splitByNumbering(table, rows) !== undefined
  const guard = isMixed ? undefined : guardOf(call, table, { written: { rows } })
  const created =
    guard && (yield* inOneStatement(call, table, guard, (writer, it) => writer.insert(table, rows, it)))
  if (created) return created
  if (!isMixed && !call.filters.restricts(table))
    return yield* writeInScope(call, table, (writer, within) => writer.insert(table, rows, within), {})
  const checked = yield* insertInSteps(call, table, rows)
  yield* advanceSequence(call, table, rows)
  return checked
}

/** For a list in which only some rows have a value for the auto-numbered column. */
function splitByNumbering(
  table: Table,
  rows: readonly Values[],
): { auto: Column; numbered: Values[] } | undefined {
  const auto = table.columns.find((column) => column.auto)
  const numbered = auto && rows.filter((row) => row[auto.index] !== undefined)
  return numbered?.length && numbered.length < rows.length ? { auto: auto!, numbered } : undefined
}

/** The caller must then call `advanceSequence`. */
export function* insertInSteps(call: Call, table: Table, rows: readonly Values[]): Steps<Entity[]> {
  const foreignKeys = yield* checkParents(call, table, { rows })
  const mixed = splitByNumbering(table, rows)
  const insertMixed: WriteAction = async (writer, within) => {
    // The numbered rows go first, so that no generated value clashes with one of theirs.
    const { auto, numbered } = mixed!
    const first = await writer.insert(table, numbered, within)
    const next = await writer.nextPastSequence(table, auto)
    const others = rows.filter((row) => row[auto.index] === undefined)
    const rest = await writer.insert(
      table,
      next === undefined ? others : numberFrom(next, auto, others),
      within,
    )
    let [i, j] = [0, 0]
    return rows.map((row) => (row[auto.index] === undefined ? rest[j++] : first[i++]))
  }
  const action: WriteAction = mixed ? insertMixed : (writer, within) => writer.insert(table, rows, within)
  return yield* writeInScope({ ...call, isLast: false }, table, action, { foreignKeys, keepsSequences: true })
}

const numberFrom = (first: bigint, { index, kind }: Column, rows: readonly Values[]): Values[] =>
  rows.map((row, i) => row.with(index, kind === 'integer' ? Number(first) + i : first + BigInt(i)))

/** Moves sequences past the given values. No rollback takes that back, so it comes after every check of the rows. */
export function* advanceSequence(call: Call, table: Table, rows: readonly Values[]): Steps<void> {
  const given = table.columns.filter(
    ({ auto, index }) => auto && rows.some((row) => row[index] !== undefined),
  )
  if (given.length === 0) return
  const names = given.map(({ name }) => name)
  yield* wait(call.engine.use(call.transaction, ({ writer }) => writer.advanceSequences(table, names)))
}
