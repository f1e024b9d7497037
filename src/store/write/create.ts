import type { SelectQueryNode } from 'kysely'
import type { Values } from '../../engine/driver.js'
import type { Column, Table } from '../../schema/model.js'
import type { Entity } from '../../schema/values.js'
import { runOnSelection } from '../../selection/run.js'
import { select } from '../../selection/select.js'
import { POSITION, selectionOf } from '../../selection/selection.js'
import { describeCall, type Call, type Context } from '../context.js'
import { valuesFor } from './before-write.js'
import { writeInScope } from './in-scope.js'
import { checkParents } from './tenant-keys.js'
import { entitiesOf } from './values.js'
import { afterWrite, requireWritable, write } from './write.js'

export function create(
  context: Context,
  table: Table,
  [given, rawQuery]: readonly unknown[],
): Promise<unknown> {
  const description = describeCall(context, table)
  requireWritable(context, table, 'create')
  const entities = entitiesOf('create', table, given)
  const query = description.query(table, rawQuery, true)
  const values = valuesFor(context, table, 'create', entities)
  return write(context, table, description, async (call) => {
    const offered = await values(call)
    const rows = query && offered.length > 0 ? await accepted(call, table, query, offered) : offered
    const created = await insert(call, table, rows)
    await advanceSequence(call, table, rows)
    await afterWrite(call, table, call.lifecycles(table).afterCreate, created)
    return Array.isArray(given) ? created : created[0]
  })
}

/** The new rows that the query selects, in input order. */
async function accepted(call: Call, table: Table, query: SelectQueryNode, rows: Values[]): Promise<Values[]> {
  const { engine, transaction } = call
  await transaction.begin()
  const virtualRows = await engine.use(transaction, ({ writer }) => writer.virtualRows(table, rows, POSITION))
  const found = await runOnSelection(
    call,
    { ...selectionOf(call, table, undefined, query), virtualRows },
    'new',
    (it) => select(engine.model, it, { columns: [POSITION] }),
  )
  const positions = new Set(found.map(([position]) => Number(position)))
  return rows.filter((_, position) => positions.has(position))
}

/** Inserts rows, and returns them in input order. The caller then calls `advanceSequence`. */
export async function insert(call: Call, table: Table, rows: readonly Values[]): Promise<Entity[]> {
  if (rows.length === 0) return []
  const foreignKeys = await checkParents(call, table, { rows })
  const auto = table.columns.find((column) => column.auto)
  const isNumbered = (row: Values): boolean => auto !== undefined && row[auto.index] !== undefined
  return writeInScope(
    call,
    table,
    async (writer, within) => {
      const numbered = rows.filter(isNumbered)
      if (numbered.length === 0 || numbered.length === rows.length) return writer.insert(table, rows, within)
      // Rows with a value for the auto-numbered column go first, so that no generated value clashes with one of theirs.
      await within.transaction.begin()
      const first = await writer.insert(table, numbered, within)
      const next = await writer.nextPastSequence(table, auto!)
      const others = rows.filter((row) => !isNumbered(row))
      const rest = await writer.insert(
        table,
        next === undefined ? others : numberFrom(next, auto!, others),
        within,
      )
      let [i, j] = [0, 0]
      return rows.map((row) => (isNumbered(row) ? first[i++] : rest[j++]))
    },
    { foreignKeys },
  )
}

const numberFrom = (first: bigint, { index, kind }: Column, rows: readonly Values[]): Values[] =>
  rows.map((row, i) => row.with(index, kind === 'integer' ? Number(first) + i : first + BigInt(i)))

/** Moves sequences past the given values. No rollback takes that back, so it comes after every check of the rows. */
export async function advanceSequence(call: Call, table: Table, rows: readonly Values[]): Promise<void> {
  const given = table.columns.filter(
    ({ auto, index }) => auto && rows.some((row) => row[index] !== undefined),
  )
  if (given.length === 0) return
  const names = given.map(({ name }) => name)
  await call.engine.use(call.transaction, ({ writer }) => writer.advanceSequences(table, names))
}
