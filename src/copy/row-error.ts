import * as errors from '../errors.js'
import { quote } from '../schema/model.js'
import type { TransferColumn } from './endpoint.js'
import { keyOf, type CopyColumn, type CopyTable } from './structure.js'

const CORRECT = 'Correct it in the source, or give the column another type.'

const PROBLEMS = {
  value: [errors.InvalidValueError, CORRECT],
  notNull: [errors.NotNullViolationError, 'Fill it in the source, or let the column be NULL.'],
  unique: [errors.UniqueViolationError, 'Remove one of the two rows from the source.'],
  check: [errors.CheckViolationError, 'Correct the row in the source, or change the constraint.'],
  foreignKey: [errors.ForeignKeyViolationError, 'Remove the row from the source, or give it its parent.'],
} as const

export interface RowProblem {
  readonly kind: keyof typeof PROBLEMS
  /** What is wrong, without the value. */
  readonly reason: string
  readonly columns: readonly string[]
  readonly constraint?: string
  readonly cause?: unknown
}

/** Describes a constraint violation, in the same words for both engines. */
export function violation(
  kind: Exclude<RowProblem['kind'], 'value'>,
  columns: readonly string[],
  constraint?: string,
  cause?: unknown,
): RowProblem {
  const reason = {
    notNull: 'it is NULL, which the target does not allow',
    unique: 'another row has the same value',
    check: `it breaks a constraint of the target${constraint ? ` (${constraint})` : ''}`,
    foreignKey: 'it points at a row that does not exist',
  }[kind]
  return { kind, reason, columns, constraint, cause }
}

export const tooBigFor = ({ name, declared }: CopyColumn, cause?: unknown): RowProblem => ({
  kind: 'value',
  reason: `the target's type, ${declared}, cannot hold its value`,
  columns: [name],
  cause,
})

/** Thrown by a target that knows only the line number of the row it rejected. */
export class RejectedLine extends Error {
  readonly line: number
  readonly problem: RowProblem

  constructor(line: number, problem: RowProblem) {
    super(problem.reason)
    this.line = line
    this.problem = problem
  }
}

/** A row's values, by the names of their columns. */
export type RowValues = ReadonlyMap<string, unknown>

export const rowValuesOf = (
  transferColumns: readonly TransferColumn[],
  values: readonly unknown[] = [],
): RowValues => new Map(values.map((value, at) => [transferColumns[at].column.name, value]))

/**
 * The error for a row that cannot be copied. Unlike other errors it quotes values, those of the key, since the user
 * needs them to find the row.
 */
export function rowError(table: CopyTable, row: RowValues, problem: RowProblem): errors.StoreError {
  const { kind, reason, columns, constraint, cause } = problem
  const [Class, remedy] = PROBLEMS[kind]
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
