import { resultShape } from '../../engine/result-shape.js'
import type { RawRow } from '../../engine/values/row-mapper.js'
import { InvalidArgumentError } from '../../errors.js'
import type { Table } from '../../schema/model.js'
import { refuseLimit } from '../../selection/query.js'
import { run } from '../../selection/run.js'
import { prepareSeek, reversed, sortKeysOf } from '../../selection/seek.js'
import { selectionOf } from '../../selection/selection.js'
import { requireKey } from '../../selection/target.js'
import type { Eventually } from '../../util/eventually.js'
import { checkOptions } from '../../util/options.js'
import { describeCall, type Context } from '../context.js'
import { reading } from '../history/as-of.js'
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
  const { engine } = context
  const { syntax } = engine.platform
  const description = describeCall(context, table)
  const query = description.query(table, options.query)
  refuseLimit('scroll', query)
  const order = sortKeysOf(engine.model, table, query, context.moment !== undefined)
  const cursor = after ?? before
  const position = cursor === null ? undefined : parseCursor(syntax, table, order, cursor)
  const backwards = before !== null
  const sortColumns = order.map(({ column }) => column)
  const shape = parseShape(context, description, table, options, sortColumns)
  const result = resultShape(syntax, table, shape.columns)
  const cursorAt = (row: RawRow): string =>
    formatCursor(
      table,
      order,
      sortColumns.map((column) => row[result.columns.indexOf(column)]),
    )

  return reading(context, table, description, (described) =>
    inSnapshot(context, shape, async (within) => {
      const selection = selectionOf(described, table, undefined, query)
      // One row more than asked for tells whether the window is the last.
      const seek = prepareSeek(
        engine,
        selection,
        result,
        backwards ? reversed(order) : order,
        position,
        size + 1,
      )
      const found = await run(within, seek)
      const rows = found.slice(0, size)
      const onward = found.length > size ? cursorAt(rows[size - 1]) : null
      const back = position && rows.length > 0 ? cursorAt(rows[0]) : null
      const items = await complete(
        within,
        described,
        shape,
        (backwards ? rows.reverse() : rows).map(result.toEntity),
      )
      return backwards ? { items, next: back, previous: onward } : { items, next: onward, previous: back }
    }),
  )
}
