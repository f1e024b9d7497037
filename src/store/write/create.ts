import type { SelectQueryNode } from 'kysely'
import type { Values } from '../../engine/driver.js'
import type { Table } from '../../schema/model.js'
import type { Entity } from '../../schema/values.js'
import { prepare } from '../../selection/prepare.js'
import { parseQuery } from '../../selection/query.js'
import { run } from '../../selection/run.js'
import { select } from '../../selection/select.js'
import { POSITION } from '../../selection/selection.js'
import type { Call, Context } from '../context.js'
import { valuesFor } from './before-write.js'
import { entitiesOf } from './values.js'
import { afterWrite, requireWritable, write, writeInScope } from './write.js'

export function create(
  context: Context,
  table: Table,
  [given, rawQuery]: readonly unknown[],
): Promise<unknown> {
  requireWritable(table, 'create')
  const entities = entitiesOf('create', table, given)
  const query = parseQuery(table, rawQuery, true)
  const values = valuesFor(context, table, 'create', entities)
  return write(context, table, async (call) => {
    const offered = await values(call)
    const rows = query && offered.length > 0 ? await accepted(call, table, query, offered) : offered
    const created = await afterWrite(
      call,
      table,
      call.lifecycles(table).afterCreate,
      await insert(call, table, rows),
    )
    return Array.isArray(given) ? created : created[0]
  })
}

/** The new rows that the query selects, in input order. */
async function accepted(call: Call, table: Table, query: SelectQueryNode, rows: Values[]): Promise<Values[]> {
  const { engine, transaction, filters } = call
  await transaction.begin()
  const virtualRows = await engine.use(transaction, ({ writer }) => writer.virtualRows(table, rows, POSITION))
  const selection = { table, filters, query, virtualRows }
  const found = await run(
    call,
    prepare(call, selection, select(engine.model, selection, { columns: [POSITION] })),
  )
  const positions = new Set(found.map(([position]) => Number(position)))
  return rows.filter((_, position) => positions.has(position))
}

/** Rows with a value for the auto-numbered column go first, so that no generated value clashes with one of theirs. */
export async function insert(call: Call, table: Table, rows: readonly Values[]): Promise<Entity[]> {
  if (rows.length === 0) return []
  const auto = table.columns.find((column) => column.auto)
  const isNumbered = (row: Values): boolean => auto !== undefined && row[auto.index] !== undefined
  return writeInScope(call, table, async (writer, ensureTransaction) => {
    const numbered = rows.filter(isNumbered)
    if (numbered.length === 0 || numbered.length === rows.length)
      return writer.insert(table, rows, ensureTransaction)
    await ensureTransaction()
    const first = await writer.insert(table, numbered, ensureTransaction)
    const rest = await writer.insert(
      table,
      rows.filter((row) => !isNumbered(row)),
      ensureTransaction,
    )
    let [i, j] = [0, 0]
    // A trigger may have skipped some.
    return rows.map((row) => (isNumbered(row) ? first[i++] : rest[j++])).filter((row) => row !== undefined)
  })
}
