import { inspect, isDeepStrictEqual } from 'node:util'
import { contains, endsWith, startsWith } from '../../../src/index.js'
import type { Dice } from './dice.js'
import type { Row } from './rows.js'
import type { Column, Table } from './schema.js'
import { randomValue, respelled, type Type, types } from './types.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- the schemas exist only at run time */

/** The rows that a condition is about, by alias. An outer join may leave one out. */
export type Joined = Record<string, Row | undefined>
/** The rows that joins and subqueries see. */
export type Around = (table: Table) => readonly Row[]
type Truth = boolean | null

/** One condition three ways: for the report, for Kysely, and for the model. */
export interface Condition {
  readonly text: string
  build(eb: any): any
  holds(joined: Joined, around: Around): Truth
}

export interface Reference {
  readonly path: string
  readonly column: Column
  of(joined: Joined): any
}

export interface Reach {
  readonly dice: Dice
  readonly references: readonly Reference[]
  /** The tables that subqueries may use. */
  readonly tables: readonly Table[]
  readonly depth: number
}

export const show = (value: unknown) => inspect(value, { depth: 9, breakLength: Infinity, compact: true })

export const referencesTo = (table: Table, alias: string): Reference[] =>
  table.columns.map((column) => ({
    path: `${alias}.${column.field}`,
    column,
    of: (joined) => joined[alias]?.[column.field] ?? null,
  }))

const not = (truth: Truth) => (truth === null ? null : !truth)
const any = (truths: Truth[]) => (truths.includes(true) ? true : truths.includes(null) ? null : false)
const all = (truths: Truth[]) => not(any(truths.map(not)))

function test({ type }: Pick<Column, 'type'>, a: unknown, operator: string, b: unknown): Truth {
  if (a === null || b === null) {
    return operator === 'is distinct from' ? a !== b : operator === 'is not distinct from' ? a === b : null
  }
  const sign = type.compare?.(a, b) ?? Number(!isDeepStrictEqual(a, b))
  if (operator === '=' || operator === 'is not distinct from') return sign === 0
  return { '<': sign < 0, '<=': sign <= 0, '>': sign > 0, '>=': sign >= 0 }[operator] ?? sign !== 0
}

const operatorFor = (dice: Dice, { type }: Column) =>
  dice.pick([
    '=',
    '!=',
    'is distinct from',
    'is not distinct from',
    ...(type.compare ? ['<', '<=', '>', '>='] : []),
  ])

const isInstant = ({ type }: Column) => type.sql === 'timestamptz'
const alike = (a: Column, b: Column) => a.type === b.type || (isInstant(a) && isInstant(b))

/** Compares a reference of one list with one of the other, if two have the same type. */
export function comparing(
  dice: Dice,
  these: readonly Reference[],
  those: readonly Reference[],
  only?: string,
) {
  const pairs = these.flatMap((a) => those.filter((b) => alike(a.column, b.column)).map((b) => [a, b]))
  if (pairs.length === 0) return undefined
  const [a, b] = dice.pick(pairs)
  const operator = only ?? operatorFor(dice, a.column)
  return {
    text: `${a.path} ${operator} ${b.path}`,
    build: (eb) => eb(a.path, operator, eb.ref(b.path)),
    holds: (joined) => test(a.column, a.of(joined), operator, b.of(joined)),
  } satisfies Condition
}

function likeness(pattern: string, ignoreCase: boolean): RegExp {
  const part = (whole: string, character: string) =>
    whole === '%' ? '.*' : whole === '_' ? '.' : `\\u{${character.codePointAt(0)!.toString(16)}}`
  return new RegExp(`^${pattern.replace(/\\?(.)/gsu, part)}$`, ignoreCase ? 'isu' : 'su')
}

/** Fields of the JSON values in types.ts, and what they are compared with. */
const FIELDS: { steps: (string | number)[]; type: Type; values: unknown[] }[] = [
  { steps: ['n'], type: types.float, values: [-1, 0, 2.5, 10] },
  { steps: ['in', 'list', 0], type: types.float, values: [1, 10] },
  { steps: ['b'], type: types.boolean, values: [false, true] },
  { steps: ['s'], type: types.text, values: ['', '10', 'x', 'a_b', 'É'] },
]

/** Each gives nothing where it does not suit the column. */
const makers: Record<string, (reach: Reach, reference: Reference) => Condition | undefined> = {
  value({ dice }, { path, column, of }) {
    const [operator, flipped] = [operatorFor(dice, column), dice.chance(15)]
    const value = dice.data.chance(7) ? null : randomValue(dice, column.type)
    const given = respelled(dice, column.type, value)
    return {
      text: flipped ? `${show(given)} ${operator} ${path}` : `${path} ${operator} ${show(given)}`,
      build: (eb) => (flipped ? eb(eb.val(given), operator, eb.ref(path)) : eb(path, operator, given)),
      holds: (row) =>
        flipped ? test(column, value, operator, of(row)) : test(column, of(row), operator, value),
    }
  },
  column: ({ dice, references }, reference) => comparing(dice, [reference], references),
  null: (_, { path, of }) => ({
    text: `${path} is null`,
    build: (eb) => eb(path, 'is', null),
    holds: (joined) => of(joined) === null,
  }),
  flag: (_, { path, column, of }) =>
    column.type === types.boolean ? { text: path, build: (eb) => eb.ref(path), holds: of } : undefined,
  list({ dice }, { path, column, of }) {
    const values = dice.data.several(0, 4, () =>
      dice.data.chance(5) ? null : randomValue(dice, column.type),
    )
    const given = values.map((value) => respelled(dice, column.type, value))
    const operator = dice.pick(['in', 'not in'])
    return {
      text: `${path} ${operator} ${show(given)}`,
      build: (eb) => eb(path, operator, given),
      holds(joined) {
        const found = any(values.map((value) => test(column, of(joined), '=', value)))
        return operator === 'in' ? found : not(found)
      },
    }
  },
  between({ dice }, { path, column, of }) {
    if (!column.type.compare) return undefined
    const [low, high] = dice.several(2, 2, () => randomValue(dice, column.type)).sort(column.type.compare)
    return {
      text: `${path} between ${show(low)} and ${show(high)}`,
      build: (eb) => eb.between(path, low, high),
      holds: (joined) => all([test(column, of(joined), '>=', low), test(column, of(joined), '<=', high)]),
    }
  },
  coalesce({ dice }, { path, column, of }) {
    const [fallback, value] = dice.several(2, 2, () => randomValue(dice, column.type))
    const operator = operatorFor(dice, column)
    return {
      text: `coalesce(${path}, ${show(fallback)}) ${operator} ${show(value)}`,
      build: (eb) => eb(eb.fn.coalesce(path, eb.val(fallback)), operator, value),
      holds: (joined) => test(column, of(joined) ?? fallback, operator, value),
    }
  },
  arithmetic({ dice }, { path, column, of }) {
    if (column.type !== types.decimal) return undefined
    const [operator, operand] = dice.pick([
      ['+', 0.1],
      ['-', 2.2],
      ['*', 3],
    ] as const)
    const result = (value: string) =>
      ({ '+': +value + operand, '-': +value - operand, '*': +value * operand })[operator].toFixed(2)
    const [comparison, value] = [operatorFor(dice, column), result(randomValue(dice, column.type))]
    return {
      text: `${path} ${operator} ${operand} ${comparison} ${value}`,
      build: (eb) => eb(eb(path, operator, operand), comparison, value),
      holds: (joined) => test(column, of(joined) && result(of(joined)), comparison, value),
    }
  },
  like({ dice }, { path, column, of }) {
    if (!column.type.isText) return undefined
    const parts = ['%', '%', '%', '_', 'a', 'A', 'b', 'é', 'o', '\\_', '\\%', '\\\\', '*', '[', '?', '😀']
    const pattern = dice.data.several(0, 3, () => dice.data.pick(parts)).join('')
    const operator = dice.pick(['like', 'ilike'])
    const expression = likeness(pattern, operator === 'ilike')
    return {
      text: `${path} ${operator} ${show(pattern)}`,
      build: (eb) => eb(path, operator, pattern),
      holds: (joined) => (of(joined) === null ? null : expression.test(of(joined))),
    }
  },
  helper({ dice }, { path, column, of }) {
    if (!column.type.isText) return undefined
    const [name, helper] = dice.pick(Object.entries({ startsWith, endsWith, includes: contains }))
    const term = dice.data.pick(['', 'a', 'B', '_', '%', '\\', 'É', '[?'])
    const ignoreCase = dice.chance(50)
    const fold = (text: string) => (ignoreCase ? text.toLowerCase() : text)
    return {
      text: `${path} ${name} ${show(term)} ${show({ ignoreCase })}`,
      build: (eb) => helper(eb.ref(path), term, { ignoreCase }),
      holds: (joined) => (of(joined) === null ? null : fold(of(joined))[name](fold(term))),
    }
  },
  field({ dice, references }) {
    const documents = references.filter(({ column }) => column.type.isJson)
    if (documents.length === 0) return undefined
    const { path, of } = dice.pick(documents)
    const arrow = dice.pick(['->', '->>', '->$', '->>$'])
    const { steps, type, values } = dice.pick(FIELDS)
    const operator = dice.pick(['=', '!=', 'in', ...(type === types.boolean ? [] : ['<', '>='])])
    const given =
      operator === 'in' ? dice.data.several(1, 3, () => dice.data.pick(values)) : [dice.data.pick(values)]
    const operand = operator === 'in' ? given : given[0]
    const enter = (it: any, step: string | number) => (typeof step === 'number' ? it.at(step) : it.key(step))
    return {
      text: `${path}${arrow}${steps.join('.')} ${operator} ${show(operand)}`,
      build: (eb) => eb(steps.reduce(enter, eb.ref(path, arrow)), operator, operand),
      holds(joined) {
        const held = steps.reduce((it, step) => it?.[step], of(joined))
        const value = typeof held === typeof values[0] ? held : null
        return any(given.map((it) => test({ type }, value, operator === 'in' ? '=' : operator, it)))
      },
    }
  },
  logic(reach) {
    if (reach.depth > 1) return undefined
    const parts = reach.dice.several(1, 3, () => randomCondition({ ...reach, depth: reach.depth + 1 }))
    const word = reach.dice.pick(['and', 'or', 'or'])
    return {
      text: `(${parts.map(({ text }) => text).join(` ${word} `)})`,
      build: (eb) => eb[word](parts.map(({ build }) => build(eb))),
      holds: (...given) => (word === 'and' ? all : any)(parts.map(({ holds }) => holds(...given))),
    }
  },
  not(reach) {
    const { text, build, holds } = randomCondition({ ...reach, depth: reach.depth + 1 })
    return {
      text: `not ${text}`,
      build: (eb) => eb.not(build(eb)),
      holds: (...given) => not(holds(...given)),
    }
  },
  subquery(reach, { path, column, of }) {
    const { dice, tables, depth } = reach
    if (depth > 1 || tables.length === 0) return undefined
    const [table, alias] = [dice.pick(tables), `inner${depth}`]
    const own = referencesTo(table, alias)
    const where =
      (dice.chance(50) && comparing(dice, own, reach.references)) ||
      randomCondition({ ...reach, references: own, depth: depth + 1 })
    const text = `from ${table.id} as ${alias} where ${where.text}`
    const from = (eb: any) => eb.selectFrom(`${table.id} as ${alias}`).where(where.build)
    const rows = (joined: Joined, around: Around) =>
      around(table)
        .map((row) => ({ ...joined, [alias]: row }))
        .filter((both) => where.holds(both, around))
    const member = own.find((it) => alike(it.column, column))
    if (!member || dice.chance(30)) {
      return {
        text: `exists (${text})`,
        build: (eb) => eb.exists(from(eb).select(own[0].path)),
        holds: (...given) => rows(...given).length > 0,
      }
    }
    if (column.type.compare && dice.chance(40)) {
      const operator = operatorFor(dice, column)
      const highest = (values: unknown[]) =>
        values
          .filter((it) => it !== null)
          .sort(column.type.compare)
          .at(-1)
      return {
        text: `${path} ${operator} (select max(${member.path}) ${text})`,
        build: (eb) =>
          eb(
            path,
            operator,
            from(eb).select((it) => it.fn.max(member.path).as('highest')),
          ),
        holds: (joined, around) =>
          test(column, of(joined), operator, highest(rows(joined, around).map(member.of)) ?? null),
      }
    }
    return {
      text: `${path} in (select ${member.path} ${text})`,
      build: (eb) => eb(path, 'in', from(eb).select(member.path)),
      holds: (joined, around) =>
        any(rows(joined, around).map((it) => test(column, of(joined), '=', member.of(it)))),
    }
  },
}

const choices = [makers.value, makers.value, makers.field, ...Object.values(makers)]

/** A subquery much of the time, as when a scope asks a table of permissions. */
export const randomScope = (reach: Reach): Condition =>
  (reach.dice.chance(35) && makers.subquery(reach, reach.dice.pick(reach.references))) ||
  randomCondition(reach)

export function randomCondition(reach: Reach): Condition {
  const { dice, references } = reach
  return dice.pick(choices)(reach, dice.pick(references)) ?? randomCondition(reach)
}
