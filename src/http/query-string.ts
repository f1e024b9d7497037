import {
  expressionBuilder,
  ExpressionWrapper,
  type Expression,
  type SelectQueryBuilder,
  type SqlBool,
} from 'kysely'
import { referenceTo } from '../engine/compiler/nodes.js'
import type { Column, Table } from '../schema/model.js'
import { contains, startsWith } from '../selection/text.js'
import { badRequest, joinNames, percentDecode, quoteInput } from './http-error.js'
import { formatLimit, LIMITS } from './limits.js'
import { expectedValue, fromText, isUsableInUrl } from './values.js'

type Builder = SelectQueryBuilder<unknown, never, unknown>

/** The columns of a table that a client may name. */
export interface QueryableColumns {
  readonly table: Table
  readonly columns: ReadonlyMap<string, Column>
}

export interface QueryString {
  /** `undefined` if there is no condition and no sort, since a call without a query is faster. */
  readonly query?: (q: Builder) => Builder
  readonly page?: number
  readonly size?: number
}

// Splits at the first operator. Two-character operators are listed first, so that `<=` is not read as `<`.
const PART = /^(.*?)(!=|<=|>=|\^=|\*=|=|<|>)(.*)$/s
type Operator = '!=' | '<=' | '>=' | '^=' | '*=' | '=' | '<' | '>'

const RESERVED = ['sort', 'page', 'size']

export function parseQueryString(queryable: QueryableColumns, text: string): QueryString {
  const conditions: Expression<SqlBool>[] = []
  const reserved = new Map<string, string>()
  for (const [name, operator, value] of partsOf(text)) {
    if (!RESERVED.includes(name)) conditions.push(condition(queryable, name, operator, value))
    else if (operator === '=' && !reserved.has(name)) reserved.set(name, value)
    else badRequest(`The parameter ${quoteInput(name)} stands once at most, and takes only the operator =.`)
    if (conditions.length > LIMITS.conditions)
      badRequest(`A query string takes ${LIMITS.conditions} conditions at most.`)
  }
  const order = [...orderOf(queryable, reserved.get('sort'))]
  const query = (q: Builder): Builder =>
    order.reduce(
      (sorted, [column, direction]) => sorted.orderBy(reference(queryable, column), direction),
      conditions.reduce((filtered, it) => filtered.where(it), q),
    )
  return {
    query: conditions.length + order.length > 0 ? query : undefined,
    page: wholeNumber('page', reserved.get('page'), 0, Number.MAX_SAFE_INTEGER),
    size: wholeNumber('size', reserved.get('size'), 1, LIMITS.pageSize),
  }
}

function* partsOf(text: string): Generator<[name: string, operator: Operator, value: string]> {
  const bare = text.replace(/^\?/, '')
  if (bare.length > LIMITS.queryLength)
    badRequest(`A query string takes ${formatLimit(LIMITS.queryLength)} characters at most.`)
  for (const encoded of bare.split('&').filter(Boolean)) {
    // Forms and URLSearchParams write a space as a plus sign.
    const part = percentDecode(encoded.replaceAll('+', ' '), `The parameter ${quoteInput(encoded)}`)
    const [, name, operator, value] =
      PART.exec(part) ??
      badRequest(`The parameter ${quoteInput(part)} has no operator. It takes =, !=, <, <=, >, >=, ^= or *=.`)
    yield [name, operator as Operator, value]
  }
}

/** Built from a node, since Kysely would split a string reference at a dot or a space in the name. */
const reference = ({ table }: QueryableColumns, column: Column): Expression<string> =>
  new ExpressionWrapper(referenceTo(table, column))

/** A hidden column gets the same answer as one that does not exist. */
function columnOf({ columns }: QueryableColumns, name: string, parameter: string): Column {
  const column = columns.get(name)
  if (column && isUsableInUrl(column)) return column
  const usable = [...columns.values()].filter(isUsableInUrl).map(({ field }) => field)
  return badRequest(`${parameter} is no column to filter or sort by. Those are: ${joinNames(usable)}.`)
}

function condition(
  queryable: QueryableColumns,
  name: string,
  operator: Operator,
  text: string,
): Expression<SqlBool> {
  const parameter = `The parameter ${quoteInput(name)}`
  const column = columnOf(queryable, name, parameter)
  const searches = operator === '^=' || operator === '*='
  if (searches && (column.kind !== 'text' || column.values))
    badRequest(`${parameter} is no free text, so it takes only =, !=, <, <=, > and >=.`)
  // Timestamps and base64 contain no spaces, so a space must be a plus sign that the client did not encode.
  const restored = column.kind === 'timestamp' || column.kind === 'bytes' ? text.replaceAll(' ', '+') : text
  const value = fromText(column, restored) ?? badRequest(`${parameter} takes ${expectedValue(column)}.`)
  const subject = reference(queryable, column)
  if (searches) return (operator === '^=' ? startsWith : contains)(subject, text)
  return expressionBuilder()(subject, operator, value as string)
}

function orderOf(queryable: QueryableColumns, sort: string | undefined): Map<Column, 'asc' | 'desc'> {
  const order = new Map<Column, 'asc' | 'desc'>()
  for (const item of sort?.split(',') ?? []) {
    const name = item.replace(/^-/, '')
    const column = columnOf(queryable, name, `In the parameter "sort", ${quoteInput(name)}`)
    if (order.has(column))
      badRequest(`The parameter "sort" has ${quoteInput(name)} twice. It takes a column once.`)
    order.set(column, name === item ? 'asc' : 'desc')
  }
  return order
}

function wholeNumber(
  name: string,
  text: string | undefined,
  least: number,
  most: number,
): number | undefined {
  if (text === undefined) return undefined
  if (/^\d+$/.test(text) && Number(text) >= least && Number(text) <= most) return Number(text)
  return badRequest(
    `The parameter ${quoteInput(name)} takes a whole number from ${least} to ${formatLimit(most)}.`,
  )
}
