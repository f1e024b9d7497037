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
import { LIMITS, spelled } from './limits.js'
import { decoded, listed, malformed, named } from './refusal.js'
import { fromText, hasText, takes } from './wire.js'

type Builder = SelectQueryBuilder<unknown, never, unknown>

/** The columns of a table that a client may name. */
export interface Searchable {
  readonly table: Table
  readonly columns: ReadonlyMap<string, Column>
}

export interface QueryString {
  /** Nothing where there is no condition and no sort, so that the store takes its short way. */
  readonly query?: (q: Builder) => Builder
  readonly page?: number
  readonly size?: number
}

// Two characters come before one, so the longest operator at the first place wins.
const PART = /^(.*?)(!=|<=|>=|\^=|\*=|=|<|>)(.*)$/s
type Operator = '!=' | '<=' | '>=' | '^=' | '*=' | '=' | '<' | '>'

const RESERVED = ['sort', 'page', 'size']

export function parseQueryString(searchable: Searchable, text: string): QueryString {
  const conditions: Expression<SqlBool>[] = []
  const reserved = new Map<string, string>()
  for (const [name, operator, value] of partsOf(text)) {
    if (!RESERVED.includes(name)) conditions.push(condition(searchable, name, operator, value))
    else if (operator === '=' && !reserved.has(name)) reserved.set(name, value)
    else malformed(`The parameter ${named(name)} stands once at most, and takes only the operator =.`)
    if (conditions.length > LIMITS.conditions)
      malformed(`A query string takes ${LIMITS.conditions} conditions at most.`)
  }
  const order = [...orderOf(searchable, reserved.get('sort'))]
  const query = (q: Builder): Builder =>
    order.reduce(
      (sorted, [column, direction]) => sorted.orderBy(reference(searchable, column), direction),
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
    malformed(`A query string takes ${spelled(LIMITS.queryLength)} characters at most.`)
  for (const encoded of bare.split('&').filter(Boolean)) {
    // Forms and URLSearchParams write a space as a plus sign.
    const part = decoded(encoded.replaceAll('+', ' '), `The parameter ${named(encoded)}`)
    const [, name, operator, value] =
      PART.exec(part) ??
      malformed(`The parameter ${named(part)} has no operator. It takes =, !=, <, <=, >, >=, ^= or *=.`)
    yield [name, operator as Operator, value]
  }
}

/** A node, since Kysely would split a name at a dot or a space. */
const reference = ({ table }: Searchable, column: Column): Expression<string> =>
  new ExpressionWrapper(referenceTo(table, column))

/** A hidden column gets the same answer as one that does not exist. */
function columnOf({ columns }: Searchable, name: string, parameter: string): Column {
  const column = columns.get(name)
  if (column && hasText(column)) return column
  const usable = [...columns.values()].filter(hasText).map(({ field }) => field)
  return malformed(`${parameter} is no column to filter or sort by. Those are: ${listed(usable)}.`)
}

function condition(
  searchable: Searchable,
  name: string,
  operator: Operator,
  text: string,
): Expression<SqlBool> {
  const parameter = `The parameter ${named(name)}`
  const column = columnOf(searchable, name, parameter)
  const searches = operator === '^=' || operator === '*='
  if (searches && (column.kind !== 'text' || column.values))
    malformed(`${parameter} is no free text, so it takes only =, !=, <, <=, > and >=.`)
  // Neither kind has spaces, so one can only be a plus sign that was not encoded.
  const spelling = column.kind === 'timestamp' || column.kind === 'bytes' ? text.replaceAll(' ', '+') : text
  const value = fromText(column, spelling) ?? malformed(`${parameter} takes ${takes(column)}.`)
  const subject = reference(searchable, column)
  if (searches) return (operator === '^=' ? startsWith : contains)(subject, text)
  return expressionBuilder()(subject, operator, value as string)
}

function orderOf(searchable: Searchable, sort: string | undefined): Map<Column, 'asc' | 'desc'> {
  const order = new Map<Column, 'asc' | 'desc'>()
  for (const item of sort?.split(',') ?? []) {
    const name = item.replace(/^-/, '')
    const column = columnOf(searchable, name, `In the parameter "sort", ${named(name)}`)
    if (order.has(column)) malformed(`The parameter "sort" has ${named(name)} twice. It takes a column once.`)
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
  return malformed(`The parameter ${named(name)} takes a whole number from ${least} to ${spelled(most)}.`)
}
