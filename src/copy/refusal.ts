import * as errors from '../errors.js'
import { quote } from '../schema/model.js'
import type { Lane } from './endpoint.js'
import { keyOf, type CopyColumn, type CopyTable } from './structure.js'

const CORRECT = 'Correct it in the source, or give the column another type.'

const PROBLEMS = {
  value: [errors.InvalidValueError, CORRECT],
  notNull: [errors.NotNullViolationError, 'Fill it in the source, or let the column be NULL.'],
  unique: [errors.UniqueViolationError, 'Remove one of the two rows from the source.'],
  check: [errors.CheckViolationError, 'Correct the row in the source, or change the constraint.'],
  foreignKey: [errors.ForeignKeyViolationError, 'Remove the row from the source, or give it its parent.'],
} as const

export interface Grounds {
  readonly problem: keyof typeof PROBLEMS
  /** What is wrong, without the value. */
  readonly reason: string
  readonly columns: readonly string[]
  readonly constraint?: string
  readonly cause?: unknown
}

/** The grounds for a row that breaks a constraint, in the same words on both engines. */
export function violation(
  problem: Exclude<Grounds['problem'], 'value'>,
  columns: readonly string[],
  constraint?: string,
  cause?: unknown,
): Grounds {
  const reason = {
    notNull: 'it is NULL, which the target does not allow',
    unique: 'another row has the same value',
    check: `it breaks a constraint of the target${constraint ? ` (${constraint})` : ''}`,
    foreignKey: 'it points at a row that does not exist',
  }[problem]
  return { problem, reason, columns, constraint, cause }
}

export const tooBigFor = ({ name, declared }: CopyColumn, cause?: unknown): Grounds => ({
  problem: 'value',
  reason: `the target's type, ${declared}, cannot hold its value`,
  columns: [name],
  cause,
})

/** Thrown by a target that knows only the number of the line it refused. */
export class RefusedLine extends Error {
  readonly line: number
  readonly grounds: Grounds

  constructor(line: number, grounds: Grounds) {
    super(grounds.reason)
    this.line = line
    this.grounds = grounds
  }
}

/** A row's values, by the names of their columns. */
export type Known = ReadonlyMap<string, unknown>

export const knownOf = (lanes: readonly Lane[], values: readonly unknown[] = []): Known =>
  new Map(values.map((value, at) => [lanes[at].column.name, value]))

/** The one sort of message that holds a row's values: those of its key, without which no one could find it. */
export function refusal(table: CopyTable, row: Known, grounds: Grounds): errors.StoreError {
  const { problem, reason, columns, constraint, cause } = grounds
  const [Class, remedy] = PROBLEMS[problem]
  const key = keyOf(table).filter((name) => row.has(name))
  const which =
    key.length > 0
      ? `the row with ${key.map((name) => `${name} = ${show(row.get(name))}`).join(', ')}`
      : 'a row (the table has no key)'
  const place = columns.map((name) => `${quote(table.name)}.${quote(name)}`).join(', ') || quote(table.name)
  return new Class(`Cannot copy ${place} in ${which}: ${reason}. ${remedy} Nothing was copied.`, {
    table: table.name,
    columns: columns.length > 0 ? columns : undefined,
    constraint,
    cause,
  })
}

function show(value: unknown): string {
  if (value === null) return 'NULL'
  const text = Buffer.isBuffer(value) ? `x${value.toString('hex')}` : String(value)
  return /^-?\d+$/.test(text) ? text : JSON.stringify(text.length > 200 ? `${text.slice(0, 200)}…` : text)
}
