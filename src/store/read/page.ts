import { LimitNode, OffsetNode, ValueNode } from 'kysely'
import type { Table } from '../../schema/model.js'
import type { Entity } from '../../schema/values.js'
import type { Build } from '../../selection/prepare.js'
import { NO_QUERY, refuseLimit } from '../../selection/query.js'
import { countRows } from '../../selection/run.js'
import { countOf, select } from '../../selection/select.js'
import { selectionOf, type Selection } from '../../selection/selection.js'
import { andThen, type Eventually } from '../../util/eventually.js'
import { checkOptions, checkWholeNumber } from '../../util/options.js'
import { describeCall, type Context } from '../context.js'
import { reading } from '../history/as-of.js'
import { parseShape, type Shape, type ShapeOptions } from '../shape.js'
import { readShaped } from './read-shaped.js'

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
    andThen(
      readPage(context, selectionOf(described, table, undefined, query), shape, skipped, size),
      ({ items, total }) => {
        const totalPages = Math.ceil(total / size)
        return { items, page, size, total, totalPages, hasNext: page + 1 < totalPages, hasPrevious: page > 0 }
      },
    ),
  )
}

/** The total is a column of the page's own statement, so the two agree. */
const buildPage: Build = (whole, [size, skipped], { columns }, { model }) => {
  const limit = LimitNode.create(ValueNode.create(size))
  const offset = skipped && OffsetNode.create(ValueNode.create(skipped))
  const window = { ...whole, query: { ...(whole.query ?? NO_QUERY), limit, offset } }
  return select(model, window, { columns, extra: countOf(model, whole), ordered: true })
}

function readPage(
  context: Context,
  selection: Selection,
  shape: Shape,
  skipped: number,
  size: number,
  tries = 3,
): Eventually<{ items: Entity[]; total: number }> {
  let total = 0
  const read = readShaped(context, selection, shape, {
    purpose: 'page',
    build: buildPage,
    extra: skipped > 0 ? [size, skipped] : [size],
    hasExtraColumn: true,
    toEntities(rows, { columns, toEntity }) {
      total = Number(rows[0]?.[columns.length] ?? 0)
      return rows.map(toEntity)
    },
  })
  return andThen(read, (items) => {
    if (items.length > 0 || skipped === 0) return { items, total }
    // An empty page has no row to carry the total. If rows have come since, it is no longer empty.
    return andThen(countRows(context, selection), (count) =>
      count <= skipped || tries === 1
        ? { items, total: Math.min(count, skipped) }
        : readPage(context, selection, shape, skipped, size, tries - 1),
    )
  })
}
