import { StoreError } from '../../errors.js'
import type { Table } from '../../schema/model.js'
import { asDatabaseFailure, failure, type Diagnosis } from '../failure.js'
import { unreadableError } from '../values/misfit.js'

interface ServerError extends Error {
  readonly severity?: string
  readonly code?: string
  readonly detail?: string
  readonly table?: string
  readonly column?: string
  readonly constraint?: string
}

/** A write fails with this text and a column's position when it would return a value that cannot be read. */
export const UNREADABLE = 'kysely_store_unreadable_'

export const stateOf = (error: unknown): string | undefined =>
  (error as ServerError | undefined)?.severity === undefined ? undefined : (error as ServerError).code

export function postgresFailure(error: unknown, table?: Table, label?: string): StoreError {
  if (error instanceof StoreError) return error
  const marked =
    stateOf(error) === '22P02' && new RegExp(`${UNREADABLE}(\\d+)`).exec((error as Error).message)
  if (marked && table) return asDatabaseFailure(unreadableError(table.columns[Number(marked[1])]))
  return failure(diagnose(error as ServerError, label), error, table)
}

function diagnose(error: ServerError, label?: string): Diagnosis {
  const state = stateOf(error)
  const { message, constraint, table: tableName } = error
  if (state === undefined || /^(08|28|3D|57P|53300|25P0[34])/.test(state)) {
    return { kind: 'connection', detail: [label, message || error.code].filter(Boolean).join(': ') }
  }
  switch (state) {
    case '23505':
      return { kind: 'unique', tableName, constraint, columnNames: keyColumns(error.detail) }
    case '23503':
    case '23001':
      return { kind: 'foreignKey', constraint }
    case '23502':
      return {
        kind: 'notNull',
        tableName,
        columnNames: error.column === undefined ? undefined : [error.column],
      }
    case '23514':
    case '23P01':
      return { kind: 'check', constraint }
    case '25006':
      return { kind: 'readOnly' }
    case '25P02':
      return { kind: 'aborted' }
    case '40001':
    case '40P01':
    case '55P03':
      return { kind: 'serialization', detail: message }
    case '42703':
    case '42P01':
    case '428C9':
      return { kind: 'schema', detail: message }
    case '26000':
    case '42P05':
      return {
        kind: 'other',
        detail: message,
        remedy: 'Behind a pooler in transaction mode, create the store with `prepare: false`.',
      }
    case '22012':
      return { kind: 'other', detail: message }
  }
  // The messages of data errors quote the value, and those of triggers may.
  if (state.startsWith('22')) return { kind: 'value', detail: `SQLSTATE ${state}` }
  if (isStalePlan(error)) return { kind: 'schema', detail: message }
  return { kind: 'other', detail: /^(0A|2[5B]|3F|42|5)/.test(state) ? message : `SQLSTATE ${state}` }
}

/** A named statement whose table has changed shape. */
export const isStalePlan = (error: unknown): boolean =>
  stateOf(error) === '0A000' && (error as { routine?: string }).routine === 'RevalidateCachedQuery'

/** Reads `Key (a, "B")=(…)`. An index on an expression gives nothing. */
function keyColumns(detail = ''): string[] | undefined {
  const name = /"(?:[^"]|"")+"|[^\s"(),]+/g
  const list = new RegExp(`^[^(]*\\(((?:(?:${name.source})(?:, |(?=\\))))+)\\)=\\(`).exec(detail)?.[1]
  return list?.match(name)?.map((it) => (it.startsWith('"') ? it.slice(1, -1).replaceAll('""', '"') : it))
}
