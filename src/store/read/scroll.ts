import { resultShape } from '../../engine/result-shape.js'
import type { RawRow } from '../../engine/values/row-mapper.js'
import { InvalidArgumentError } from '../../errors.js'
import type { Table } from '../../schema/model.js'
import { parseQuery, refuseLimit } from '../../selection/query.js'
import { run } from '../../selection/run.js'
import { prepareSeek, reversed, sortKeysOf } from '../../selection/seek.js'
import { requireKey } from '../../selection/target.js'
import type { Eventually } from '../../util/eventually.js'
import { checkOptions } from '../../util/options.js'
import type { Context } from '../context.js'
import { parseShape } from '../shape.js'
import { formatCursor, parseCursor } from './cursor.js'
import { complete, inSnapshot } from './include.js'
import { parseSize, type WindowOptions } from './page.js'

export function scroll(context: Context, table: Table, [given = {}]: readonly unknown[]): Eventually<object> {
  checkOptions('scroll', given, ['query', 'size', 'after', 'before', 'select', 'include'])
  requireKey(table, 'scroll')
  const options = given as WindowOptions & { after?: unknown; before?: unknown }
  const { after = null, before = null } = options
  if (after !== null && before !== null)
    throw new InvalidArgumentError('scroll takes `after` or `before`, not both.')
  const size = parseSize(options)
  const { model, platform } = context.engine
  const selection = { table, filters: context.filters, query: parseQuery(table, options.query) }
  refuseLimit('scroll', selection.query)
  const order = sortKeysOf(model, selection)
  const cursor = after ?? before
  const position = cursor === null ? undefined : parseCursor(platform.syntax, table, order, cursor)
  const backwards = before !== null

  const shape = parseShape(
    context,
    table,
    options,
    order.map(({ column }) => column),
  )
  const result = resultShape(platform.syntax, table, shape.columns)
  const { columns, toEntity } = result
  const cursorAt = (row: RawRow): string =>
    formatCursor(
      table,
      order,
      order.map(({ column }) => row[columns.indexOf(column)]),
    )
  // One row more than asked for tells whether the window is the last.
  const prepared = prepareSeek(
    context,
    selection,
    result,
    backwards ? reversed(order) : order,
    position,
    size + 1,
  )

  return inSnapshot(context, shape, async (within) => {
    const found = await run(within, prepared)
    const rows = found.slice(0, size)
    const onward = found.length > size ? cursorAt(rows[size - 1]) : null
    const back = position && rows.length > 0 ? cursorAt(rows[0]) : null
    const items = await complete(within, shape, (backwards ? rows.reverse() : rows).map(toEntity))
    return backwards ? { items, next: back, previous: onward } : { items, next: onward, previous: back }
  })
}
