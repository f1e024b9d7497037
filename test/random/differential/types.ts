import fc from 'fast-check'
import type { Dice } from './dice.js'

/* eslint-disable @typescript-eslint/no-explicit-any -- the schemas exist only at run time */

export interface Type {
  /** In PostgreSQL's words, with `#` for the column's name. */
  readonly sql: string
  /** Few, so that rows tie, clash and match. Each is as a read returns it. */
  readonly values: readonly any[]
  readonly any?: () => fc.Arbitrary<any>
  /** Nothing for a type that only has equality. */
  readonly compare?: (a: any, b: any) => number
  /** Another way to give the same value. */
  readonly respell?: (value: any) => unknown
  readonly misfit: unknown
  /** A default in SQL, and its value. */
  readonly fallback?: readonly [string, unknown]
  readonly config?: object
  readonly isText?: boolean
  readonly isJson?: boolean
}

const natural = (a: any, b: any) => (a < b ? -1 : a > b ? 1 : 0)
const byCodePoint = (a: string, b: string) => Buffer.compare(Buffer.from(a), Buffer.from(b))
const numeric = (a: string, b: string) => natural(Number(a), Number(b))
const instants = () =>
  fc.date({ min: new Date('0001-01-01'), max: new Date('9999-12-31'), noInvalidDate: true })

const timestamp: Type = {
  sql: 'timestamptz',
  values: ['1969-12-31T23:59:59.999Z', '2024-02-29', '2024-02-29T00:00:00.010Z', '2024-02-29T00:00:01Z'].map(
    (text) => new Date(text),
  ),
  any: instants,
  compare: natural,
  misfit: new Date(NaN),
}
const spelled = (stored: string): Type => ({ ...timestamp, config: { kind: 'timestamp', stored } })

/** For conditions on fields. A field may be missing, JSON's null, or of another type than it is compared with. */
const documents = [
  { n: 10, s: 'x', b: true, in: { list: [1, 2] } },
  { n: 2.5, s: 'a_b', b: false, in: { list: [10] } },
  { n: -1, s: 'É', in: { list: [] } },
  { n: '10', s: '10', b: 1, in: {} },
  { n: null, s: null, b: null, in: null },
  { n: true, s: '', b: 'true', in: { list: ['x'] } },
]

const json: Type = {
  sql: 'jsonb',
  values: [
    [1, 2],
    [],
    'text',
    '1',
    1,
    1.5,
    false,
    true,
    {},
    { a: 1, b: [null] },
    { b: [null], a: 1 },
    ...documents,
    ...documents,
  ],
  misfit: { big: 1n },
  isJson: true,
}

export const types = {
  integer: {
    sql: 'integer',
    values: [-1, 0, 1, 2, 3, 10, 2 ** 31 - 1],
    any: () => fc.integer(),
    compare: natural,
    misfit: 1.5,
    fallback: ['7', 7],
  },
  long: {
    sql: 'bigint',
    values: [0, 1, 2, 2 ** 31, Number.MAX_SAFE_INTEGER, Number.MIN_SAFE_INTEGER],
    any: () => fc.maxSafeInteger(),
    compare: natural,
    misfit: 2 ** 53,
  },
  bigint: {
    sql: 'bigint',
    values: [0n, 1n, 2n ** 53n, 2n ** 53n + 1n, 2n ** 63n - 1n, -(2n ** 63n)],
    any: () => fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n),
    compare: natural,
    misfit: 2n ** 63n,
    config: { kind: 'bigint' },
  },
  float: {
    sql: 'double precision',
    values: [0, 0.1, 0.1 + 0.2, 1, -2.5, 1e300, Infinity, -Infinity],
    any: () => fc.double({ noNaN: true }).map((value) => value + 0),
    compare: natural,
    misfit: NaN,
    fallback: ['0.5', 0.5],
  },
  decimal: {
    sql: 'numeric(12, 2)',
    values: ['0.00', '2.30', '-0.01', '9.00', '10.00', '9999999999.99'],
    any: () => fc.integer().map((cents) => (cents / 100).toFixed(2)),
    compare: numeric,
    respell: Number,
    misfit: '10000000000',
    fallback: ['1.5', '1.50'],
  },
  numeric: {
    sql: 'numeric',
    values: ['0', '0.0000001', '2.3', '10', '-123456.789012345', '9007199254740993'],
    compare: numeric,
    respell: (value) => (value.includes('.') ? `${value}00` : `${value}.0`),
    misfit: 'much',
  },
  boolean: { sql: 'boolean', values: [false, true], compare: natural, misfit: 1, fallback: ['true', true] },
  text: {
    sql: 'text',
    values: ['', 'a', 'A', 'a ', 'a_b', 'axb', 'É', 'é', '1', '01', '1.0', 'NULL', '%\\', `{"'*[?,`, '😀\n'],
    any: () => fc.string({ unit: 'grapheme', maxLength: 4 }).filter((text) => !text.includes('\0')),
    compare: byCodePoint,
    misfit: 'a\0',
    fallback: ["'none'", 'none'],
    isText: true,
  },
  varchar: {
    sql: 'varchar(3)',
    values: ['', 'a', 'Ab', 'abc', '😀😀😀', '007'],
    compare: byCodePoint,
    misfit: 'abcd',
    isText: true,
  },
  enum: {
    sql: "text check (# in ('new', 'done', 'Old'))",
    values: ['new', 'done', 'Old'],
    compare: byCodePoint,
    misfit: 'other',
    fallback: ["'new'", 'new'],
    isText: true,
  },
  timestamp,
  zoneless: { ...timestamp, sql: 'timestamp' },
  iso: spelled('iso'),
  epoch: spelled('milliseconds'),
  mixed: spelled('mixed'),
  date: {
    sql: 'date',
    values: ['0001-01-01', '1975-05-11', '2024-02-29', '9999-12-31'],
    any: () => instants().map((date) => date.toISOString().slice(0, 10)),
    compare: natural,
    misfit: '2023-02-29',
  },
  time: {
    sql: 'time',
    values: ['00:00:00', '09:30:00', '09:30:00.5', '23:59:59.999999'],
    compare: natural,
    respell: (value) => value.replace(/:00$/, ''),
    misfit: '25:00:00',
  },
  uuid: {
    sql: 'uuid',
    values: ['0', '1', 'a', 'f'].map((digit) => `${digit.repeat(8)}-0000-4000-8000-00000000000e`),
    any: () => fc.uuid(),
    compare: natural,
    respell: (value) => value.toUpperCase(),
    misfit: 'abc',
  },
  jsonb: json,
  json: { ...json, sql: 'json' },
  bytes: {
    sql: 'bytea',
    values: ['', '00', '0001', '5c22', '61', 'ff'].map((hex) => Buffer.from(hex, 'hex')),
    any: () => fc.uint8Array({ maxLength: 4 }).map((bytes) => Buffer.from(bytes)),
    compare: Buffer.compare,
    respell: (value) => new Uint8Array(value),
    misfit: 'text',
  },
} satisfies Record<string, Type>

export const randomValue = ({ data }: Dice, type: Type): any =>
  type.any && data.chance(20) ? data.draw(type.any) : data.pick(type.values)

export const respelled = ({ data }: Dice, type: Type, value: unknown): unknown =>
  value !== null && type.respell && data.chance(30) ? type.respell(value) : value
