import { is, type Token } from './tokens.js'

export interface EnumCheck {
  readonly column: string
  readonly values: readonly string[]
}

const TEXT_CAST = new Set(['::', 'text', 'character', 'varying', 'bpchar', 'citext'])

// c stands for a column and s for a string. PostgreSQL stores `in` as `= any (array[…])`, or `=` for one value.
const SHAPE = /^(?:c is null or )?c (?:in|==?|= any array) s(?: , s)*(?: or c is null)?$/

/** Recognizes the expression of a CHECK that lists a column's values. */
export function parseEnumCheck(expression: readonly Token[]): EnumCheck | undefined {
  const shape: string[] = []
  const columns = new Set<string>()
  const values = new Set<string>()
  let inCast = false
  for (const token of expression) {
    const text = token.text.toLowerCase()
    inCast = (inCast || is(token, '::')) && TEXT_CAST.has(text) && is(token, text)
    if (inCast || token.kind === 'comment' || (token.kind === 'symbol' && '()[]'.includes(text))) continue
    if (token.kind === 'string') {
      values.add(token.text)
      shape.push('s')
    } else if (
      token.kind === 'symbol' ||
      (token.kind === 'word' && /^(in|is|null|or|any|array)$/.test(text))
    ) {
      shape.push(text)
    } else {
      columns.add(token.text)
      shape.push('c')
    }
  }
  if (columns.size !== 1 || !SHAPE.test(shape.join(' '))) return undefined
  return { column: [...columns][0], values: [...values] }
}

/**
 * The values that all of a column's checks allow. With several checks the result is sorted, since the engines list
 * checks in different orders.
 */
export function allowedValues(checks: readonly EnumCheck[]): readonly string[] | undefined {
  if (checks.length <= 1) return checks[0]?.values
  return checks[0].values.filter((value) => checks.every(({ values }) => values.includes(value))).sort()
}
