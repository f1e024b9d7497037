import type { RawRow } from '../../engine/values/row-mapper.js'
import { InvalidArgumentError } from '../../errors.js'
import type { Table } from '../../schema/model.js'
import { refuseLimit } from '../../selection/query.js'
import { reversed, seekRead, sortKeysOf } from '../../selection/seek.js'
import { selectionOf } from '../../selection/selection.js'
import { requireKey } from '../../selection/target.js'
import { andThen, type Eventually } from '../../util/eventually.js'
import { checkOptions } from '../../util/options.js'
import { describeCall, type Context } from '../context.js'
import { reading } from '../history/as-of.js'
import { parseShape } from '../shape.js'
import { formatCursor, parseCursor } from './cursor.js'
import { parseSize, type WindowOptions } from './page.js'
import { readShaped } from './read-shaped.js'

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
  const cursorAt = (row: RawRow): string =>
    formatCursor(
      table,
      order,
      sortColumns.map((column) => row[shape.columns.indexOf(column)]),
    )

  return reading(context, table, description, (described) => {
    let [onward, back]: (string | null)[] = [null, null]
    const read = readShaped(context, selectionOf(described, table, undefined, query), shape, {
      // One row more than asked for tells whether the window is the last.
      ...seekRead(backwards ? reversed(order) : order, position, size + 1),
      toEntities(rows, { toEntity }) {
        if (rows.length > size) onward = cursorAt(rows[size - 1])
        if (position && rows.length > 0) back = cursorAt(rows[0])
        // The extra row is dropped only later, as relations that came with the rows include its own.
        return (shape.includes.length > 0 ? rows : rows.slice(0, size)).map(toEntity)
      },
    })
    return andThen(read, (found) => {
      const items = found.slice(0, size)
      return backwards
        ? { items: items.reverse(), next: back, previous: onward }
        : { items, next: onward, previous: back }
    })
  })
}
