import { sqlStateOf } from '../../engine/postgres/errors.js'
import { StoreError } from '../../errors.js'
import type { TransferColumn } from '../endpoint.js'
import { RejectedLine, tooBigFor, violation, type RowProblem } from '../row-error.js'
import type { TableDetails } from './query.js'

/** Reads the line and column from `COPY person, line 3, column age: "x"`, whose words depend on the server's locale. */
export function rejectedLineOf(
  error: unknown,
  table: TableDetails,
  transferColumns: readonly TransferColumn[],
): RejectedLine | undefined {
  if (!(error instanceof StoreError)) return undefined
  const { cause, columns = [], constraint } = error
  const state = sqlStateOf(cause) ?? ''
  const context =
    `\n${(cause as { where?: string } | undefined)?.where}`.split(`\nCOPY ${table.name}, `)[1] ?? ''
  const [, line, rest] = /^\D*(\d+)(?:, \S+ (.*))?/s.exec(context) ?? []
  if (line === undefined || !/^(22|23|42|54)/.test(state)) return undefined

  const column = transferColumns.find(({ column }) => rest?.startsWith(`${column.name}: `))?.column
  const problem = (): RowProblem => {
    if (column) return tooBigFor(column, cause)
    if (state === '23502') return violation('notNull', columns, undefined, cause)
    if (state === '23505') return violation('unique', columns, constraint, cause)
    if (state.startsWith('23')) {
      const checked = table.checks.find(({ name }) => name === constraint)?.columns ?? []
      return violation('check', checked, constraint ?? 'no partition takes it', cause)
    }
    return { kind: 'value', reason: `the target refused it (SQLSTATE ${state})`, columns, cause }
  }
  return new RejectedLine(Number(line), problem())
}
