import { LimitNode, OffsetNode, ValueNode } from 'kysely'
import { resultShape } from '../../engine/result-shape.js'
import type { Column, Table } from '../../schema/model.js'
import type { Entity } from '../../schema/values.js'
import { compileCached, type Build } from '../../selection/prepare.js'
import { NO_QUERY, refuseLimit } from '../../selection/query.js'
import { countRows, run } from '../../selection/run.js'
import { countOf, select } from '../../selection/select.js'
import { selectionOf, type Selection } from '../../selection/selection.js'
import type { Eventually } from '../../util/eventually.js'
import { checkOptions, checkWholeNumber } from '../../util/options.js'
import { describeCall, type Context } from '../context.js'
import { reading } from '../history/as-of.js'
import { parseShape, type ShapeOptions } from '../shape.js'
import { complete, inSnapshot } from './include.js'

export interface WindowOptions extends ShapeOptions {
  readonly query?: unknown
  readonly size?: unknown
}

export const parseSize = ({ size = 20 }: WindowOptions): number => checkWholeNumber('size', size, 1, 10_000)

export function page(context: Context, table: Table, [given = {}]: readonly unknown[]): Eventually<object> {
  checkOptions('page', given, ['query', 'page', 'size', 'select', 'include'])
  const options = given as WindowOptions & { page?: unknown }
  const size = parseSize(options)
  const page = checkWholeNumber('page', options.page === undefined ? 0 : options.page, 0)
  const description = describeCall(context, table)
  const query = description.query(table, options.query)
  refuseLimit('page', query)
  const shape = parseShape(context, description, table, options)
  const skipped = Math.min(page * size, Number.MAX_SAFE_INTEGER)
  return reading(context, table, description, (described) =>
    inSnapshot(context, shape, async (within) => {
      const selection = selectionOf(described, table, undefined, query)
      const { rows, total } = await readPage(within, selection, shape.columns, skipped, size)
      const totalPages = Math.ceil(total / size)
      const items = await complete(within, described, shape, rows)
      return { items, page, size, total, totalPages, hasNext: page + 1 < totalPages, hasPrevious: page > 0 }
    }),
  )
}

/** The total is a column of the page's own statement, so the two agree. */
async function readPage(
  context: Context,
  selection: Selection,
  columns: readonly Column[],
  skipped: number,
  size: number,
): Promise<{ rows: Entity[]; total: number }> {
  const { engine } = context
  const shape = resultShape(engine.platform.syntax, selection.table, columns)
  const build: Build = (whole, [limit, offset]) => {
    const window = {
      limit: LimitNode.create(ValueNode.create(limit)),
      offset: offset && OffsetNode.create(ValueNode.create(offset)),
    }
    const limited = { ...whole, query: { ...(whole.query ?? NO_QUERY), ...window } }
    return select(engine.model, limited, { columns, extra: countOf(engine.model, whole), ordered: true })
  }
  const prepared = compileCached(
    engine,
    selection,
    shape,
    'page',
    build,
    skipped > 0 ? [size, skipped] : [size],
  )
  for (let tries = 0; ; tries++) {
    const rows = await run(context, prepared)
    if (rows.length > 0) return { rows: rows.map(shape.toEntity), total: Number(rows[0][columns.length]) }
    // An empty page has no row to carry the total. If rows have come since, it is no longer empty.
    const total = skipped === 0 ? 0 : await countRows(context, selection)
    if (total <= skipped || tries === 2) return { rows: [], total: Math.min(total, skipped) }
  }
}
