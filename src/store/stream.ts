import type { KeyValue } from '../engine/driver.js'
import { keyOfEntity } from '../engine/keys.js'
import { checkOptions, checkWholeNumber } from '../engine/options.js'
import { resultShape } from '../engine/result-shape.js'
import { traced } from '../engine/tracing.js'
import type { Entity } from '../engine/values/row-mapper.js'
import type { Table } from '../schema/model.js'
import { parseQuery } from '../selection/query.js'
import { prepare } from '../selection/prepare.js'
import { readRows } from '../selection/run.js'
import { select } from '../selection/select.js'
import { byKeys, type Selection } from '../selection/selection.js'
import { requireKey } from '../selection/target.js'
import type { Context } from './context.js'
import { complete, inSnapshot } from './include.js'
import { parseShape, type ShapeOptions } from './shape.js'

/** Yields the rows in batches. It holds no connection between two, so the loop may write, wait or break. */
export async function* stream(context: Context, table: Table, given: unknown = {}): AsyncGenerator<Entity[]> {
  checkOptions('stream', given, ['query', 'batchSize', 'select', 'include'])
  requireKey(table, 'stream')
  const { batchSize = 1000, ...options } = given as ShapeOptions & { query?: unknown; batchSize?: unknown }
  const size = checkWholeNumber('batchSize', batchSize, 1, 1_000_000)
  const shape = parseShape(context, table, options, table.key)
  const { sight } = context
  // One span around the whole would take in the caller's own work.
  const step = <T>(work: () => Promise<T>): Promise<T> => traced(context.engine, 'stream', table.id, work)
  const keys = await step(() => scanKeys(context, { table, sight, query: parseQuery(table, options.query) }))
  for (let start = 0; start < keys.length; start += size) {
    const batch = { table, sight, match: byKeys(table, keys.slice(start, start + size)) }
    yield await step(async () =>
      inSnapshot(context, shape, async (within) =>
        complete(within, shape, await readRows(within, batch, shape.columns)),
      ),
    )
  }
}

/** Keeps only the keys themselves: the driver's rows for a million of them would take ten times the memory. */
function scanKeys(context: Context, selection: Selection): Promise<KeyValue[]> {
  const { engine, bound } = context
  const { key } = selection.table
  const { wide, toEntity } = resultShape(engine.platform.syntax, selection.table, key)
  const node = select(engine.model, selection, { columns: key, ordered: true })
  const { statement, parameters } = prepare(context, selection, node, wide)
  return engine.transact(bound, { implicit: true, readOnly: true }, async (transaction) => {
    await transaction.begin()
    const keys: KeyValue[] = []
    await transaction.use((connection) =>
      connection.scan(statement, parameters, (row) => keys.push(keyOfEntity(key, toEntity(row)))),
    )
    return keys
  })
}
