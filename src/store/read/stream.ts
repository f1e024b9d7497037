import { keyOfEntity } from '../../engine/keys.js'
import { resultShape } from '../../engine/result-shape.js'
import { traced } from '../../engine/tracing.js'
import type { RawRow } from '../../engine/values/row-mapper.js'
import type { Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import { prepare } from '../../selection/prepare.js'
import { parseQuery } from '../../selection/query.js'
import { readRows } from '../../selection/run.js'
import { select } from '../../selection/select.js'
import { byKeys, type Selection } from '../../selection/selection.js'
import { requireKey } from '../../selection/target.js'
import { checkOptions, checkWholeNumber } from '../../util/options.js'
import type { Context } from '../context.js'
import { parseShape, type ShapeOptions } from '../shape.js'
import { complete, inSnapshot } from './include.js'

/** Yields the rows in batches. It holds no connection between two, so the loop may write, wait or break. */
export async function* stream(context: Context, table: Table, given: unknown = {}): AsyncGenerator<Entity[]> {
  checkOptions('stream', given, ['query', 'batchSize', 'select', 'include'])
  requireKey(table, 'stream')
  const { batchSize = 1000, ...options } = given as ShapeOptions & { query?: unknown; batchSize?: unknown }
  const size = checkWholeNumber('batchSize', batchSize, 1, 1_000_000)
  const shape = parseShape(context, table, options, table.key)
  const { filters } = context
  // Each step has its own span, as one around the whole stream would include the caller's loop.
  const step = <T>(work: () => Promise<T>): Promise<T> => traced(context.engine, 'stream', table.id, work)
  const batches = await step(() =>
    scanKeys(context, { table, filters, query: parseQuery(table, options.query) }, size),
  )
  for (const keys of batches) {
    const batch = { table, filters, match: byKeys(table, keys) }
    yield await step(async () =>
      inSnapshot(context, shape, async (within) =>
        complete(within, shape, await readRows(within, batch, shape.columns)),
      ),
    )
  }
}

/**
 * Keeps only the keys themselves, in batches. For a million, the driver's rows would take ten times the memory, and one
 * growing array three times.
 */
function scanKeys(context: Context, selection: Selection, size: number): Promise<KeyValue[][]> {
  const { engine } = context
  const { key } = selection.table
  const { needsBigInt, toEntity } = resultShape(engine.platform.syntax, selection.table, key)
  const node = select(engine.model, selection, { columns: key, ordered: true })
  const { statement, parameters } = prepare(context, selection, node, needsBigInt)
  return engine.transact(context.transaction, { implicit: true, readOnly: true }, async (transaction) => {
    await transaction.begin()
    const batches: KeyValue[][] = []
    let count = 0
    const keep = (row: RawRow): void => {
      if (count++ % size === 0) batches.push([])
      batches[batches.length - 1].push(keyOfEntity(key, toEntity(row)))
    }
    await transaction.use((connection) => connection.scan(statement, parameters, keep))
    return batches
  })
}
