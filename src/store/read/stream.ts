import { keyOfEntity } from '../../engine/keys.js'
import { resultShape } from '../../engine/result-shape.js'
import { traced } from '../../engine/tracing.js'
import type { RawRow } from '../../engine/values/row-mapper.js'
import type { Table } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import { compileCached } from '../../selection/prepare.js'
import { buildRows, toOrderedEntities } from '../../selection/run.js'
import { selectionOf, type Selection } from '../../selection/selection.js'
import { requireKey } from '../../selection/target.js'
import { checkOptions, checkWholeNumber } from '../../util/options.js'
import { describeCall, type Context } from '../context.js'
import { atMoment } from '../history/as-of.js'
import { parseShape, type ShapeOptions } from '../shape.js'
import { readShaped, type RootRead } from './read-shaped.js'

/**
 * Describes the call, and returns what yields its rows in batches. That holds no connection between two batches, so the
 * loop may write, wait or break.
 */
export function stream(context: Context, table: Table, given: unknown = {}): () => AsyncGenerator<Entity[]> {
  checkOptions('stream', given, ['query', 'batchSize', 'select', 'include'])
  requireKey(table, 'stream')
  const { batchSize = 1000, ...options } = given as ShapeOptions & { query?: unknown; batchSize?: unknown }
  const size = checkWholeNumber('batchSize', batchSize, 1, 1_000_000)
  const description = describeCall(context, table)
  const query = description.query(table, options.query)
  const shape = parseShape(context, description, table, options, table.key)
  description.finish()
  // Each step has its own span, as one around the whole stream would include the caller's loop.
  const step = <T>(work: () => Promise<T>): Promise<T> => traced(context.engine, 'stream', table.id, work)
  return async function* () {
    const described = await atMoment(context, table, description)
    for (const keys of await step(() =>
      scanKeys(context, selectionOf(described, table, undefined, query), size),
    )) {
      const batch = selectionOf(described, table, keys)
      const toEntities: RootRead['toEntities'] = (rows, result) => toOrderedEntities(batch, result, rows)
      yield await step(async () =>
        readShaped(context, batch, shape, { purpose: 'rows', build: buildRows, toEntities }),
      )
    }
  }
}

/**
 * Keeps only the keys themselves, in batches. For a million, the driver's rows would take ten times the memory, and one
 * growing array three times.
 */
async function scanKeys(context: Context, selection: Selection, size: number): Promise<KeyValue[][]> {
  const { engine } = context
  const { key } = selection.table
  const shape = resultShape(engine.platform.syntax, selection.table, key)
  const { statement, parameters } = compileCached(engine, selection, shape, 'rows', buildRows)
  return engine.transact(context.transaction, { implicit: true, readOnly: true }, async (transaction) => {
    await transaction.begin()
    const batches: KeyValue[][] = []
    let count = 0
    const keep = (row: RawRow): void => {
      if (count++ % size === 0) batches.push([])
      batches[batches.length - 1].push(keyOfEntity(key, shape.toEntity(row)))
    }
    await transaction.use((connection) => connection.scan(statement, parameters, keep))
    return batches
  })
}
