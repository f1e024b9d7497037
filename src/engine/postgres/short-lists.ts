// PostgreSQL keeps one plan for a prepared statement only if that looks no dearer than planning for each call's values.
// It prices `= any($1)` at ten items, so it would plan a statement with a shorter list anew each time, for ever.
import { memo } from '../../util/memo.js'
import type { Statement } from '../driver.js'

const ASSUMED_ITEMS = 10
const LONGEST_TEXT = 2000

/** Quoted names and strings are matched too, so that nothing inside them is taken for a list. */
const listPositions = memo(({ sql }: Statement): number[] =>
  [...sql.matchAll(/"[^"]*"|'[^']*'|= any\(\$(\d+)(?:::\w+\[\])?\)/g)].flatMap(([, number]) =>
    number ? [Number(number) - 1] : [],
  ),
)

/** Repeats the items of each short list until it has ten. `= any` gives the same result. */
export function withPaddedLists(statement: Statement, parameters: readonly unknown[]): readonly unknown[] {
  for (const position of listPositions(statement)) {
    const list = parameters[position]
    if (typeof list !== 'string' || list.length > LONGEST_TEXT || !/^{\s*[^\s}][^]*}$/.test(list)) continue
    const items = list.slice(1, -1)
    const repeats = Math.ceil(ASSUMED_ITEMS / items.split(',', ASSUMED_ITEMS).length) - 1
    if (repeats > 0) parameters = parameters.with(position, `{${items}${`,${items}`.repeat(repeats)}}`)
  }
  return parameters
}
