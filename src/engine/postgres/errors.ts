import { StoreError } from '../../errors.js'
import type { Table } from '../../schema/model.js'
import { databaseError, type Diagnosis } from '../failure.js'
import { unreadableError } from '../values/invalid-value.js'

interface ServerError extends Error {
  readonly severity?: string
  readonly code?: string
  readonly detail?: string
  readonly table?: string
  readonly column?: string
  readonly constraint?: string
  readonly routine?: string
  /** The place in the statement that could not be parsed or typed. */
  readonly position?: string
}

/** Marks the error that `decodabilityCheck` provokes. The column's index follows it in the message. */
export const UNREADABLE = 'kysely_store_unreadable_'

/** Marks the error that a write provokes when a row breaks its guard. */
export const GUARD = 'kysely_store_guard'

export const isGuardFailure = (error: unknown): boolean =>
  sqlStateOf(error) === '22P02' && (error as Error).message.includes(GUARD)

export const sqlStateOf = (error: unknown): string | undefined =>
  (error as ServerError | undefined)?.severity === undefined ? undefined : (error as ServerError).code

/**
 * Whether the connection is unusable after this error. One that the server did not send came from the socket, or
 * left it in an unknown state.
 */
export function endsSession(error: unknown): boolean {
  const state = sqlStateOf(error)
  if (state === undefined || /^(FATAL|PANIC)$/.test((error as ServerError).severity!)) return true
  return !isUserRaised(error) && /^(08|57P|25P0[34])/.test(state)
}

/** An error from `raise` in a PL/pgSQL function. It can have any SQLSTATE, and its message may contain row values. */
const isUserRaised = (error: unknown): boolean => (error as ServerError).routine === 'exec_stmt_raise'

/** Whether an expression or a function failed, as one in a view, a scope or a policy may for a single row. */
export function mayDependOnRow(error: unknown): boolean {
  const cause = error instanceof StoreError ? error.cause : undefined
  const state = sqlStateOf(cause)
  return state !== undefined && (/^(21|22|2F|38|39|P0)/.test(state) || isUserRaised(cause))
}

const REMEDIES = {
  url: 'Percent-encode the characters of the password that have a meaning in a url, such as # / ? and %.',
  commit: 'The transaction may or may not have committed. Look before you repeat it.',
}

export function connectionFailure(
  error: unknown,
  label?: string,
  table?: Table,
  remedy?: string,
): StoreError {
  if (error instanceof StoreError) return error
  const { message, code } = error as ServerError
  if (code === 'ERR_INVALID_URL' || error instanceof URIError) {
    // The parser's error contains the url with its password, so it is not attached as the cause.
    return databaseError(
      { kind: 'connection', detail: 'its url is malformed', remedy: REMEDIES.url },
      undefined,
    )
  }
  const detail = [label, message || code].filter(Boolean).join(': ')
  return databaseError({ kind: 'connection', detail, remedy }, error, table)
}

export function postgresFailure(
  error: unknown,
  table?: Table,
  label?: string,
  duringCommit = false,
): StoreError {
  if (error instanceof StoreError) return error
  const unreadable =
    sqlStateOf(error) === '22P02' && new RegExp(`${UNREADABLE}(\\d+)`).exec((error as Error).message)
  if (unreadable && table)
    return unreadableError(table.columns[Number(unreadable[1])], { doomsTransaction: true })
  // A replica ends the session with 40001 when a transaction conflicts with recovery. That stays a serialization
  // error, since a retry helps.
  if (endsSession(error) && sqlStateOf(error) !== '40001') {
    return connectionFailure(error, label, table, duringCommit ? REMEDIES.commit : undefined)
  }
  return databaseError(diagnose(error as ServerError), error, table)
}

function diagnose(error: ServerError): Diagnosis {
  const state = error.code!
  const { constraint, table: tableName } = error
  const message = isUserRaised(error) ? `SQLSTATE ${state}` : error.message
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
  // The messages of data errors quote the value, so only the SQLSTATE is passed on.
  if (state.startsWith('22')) return { kind: 'value', detail: `SQLSTATE ${state}` }
  // A value too large for its index, or an array of too many dimensions.
  if (state === '54000') return { kind: 'value', detail: message }
  // The connection has already dropped the stale prepared statement, so a retry works.
  if (isStalePlan(error)) return { kind: 'serialization', detail: 'it has changed the type of a column' }
  return { kind: 'other', detail: /^(0A|2[5B]|3F|42|5)/.test(state) ? message : `SQLSTATE ${state}` }
}

/** A prepared statement whose result columns have changed since it was prepared. */
const isStalePlan = (error: unknown): boolean =>
  sqlStateOf(error) === '0A000' && (error as ServerError).routine === 'RevalidateCachedQuery'

/** A prepared statement keeps the types of its parameters, which may no longer suit a column whose type has changed. */
const isTypeMismatch = (error: unknown): boolean =>
  /^(42883|42804)$/.test(sqlStateOf(error) ?? '') && (error as ServerError).position !== undefined

/** The statement did not run, and may work if it is prepared again under a new name. */
export const isStaleName = (error: unknown): boolean =>
  isStalePlan(error) || isTypeMismatch(error) || sqlStateOf(error) === '26000'

/** Reads the column names from a detail such as `Key (a, "B")=(…)`. An index on an expression gives `undefined`. */
function keyColumns(detail = ''): string[] | undefined {
  const name = /"(?:[^"]|"")+"|[^\s"(),]+/g
  const list = new RegExp(`^[^(]*\\(((?:(?:${name.source})(?:, |(?=\\))))+)\\)=\\(`).exec(detail)?.[1]
  return list?.match(name)?.map((it) => (it.startsWith('"') ? it.slice(1, -1).replaceAll('""', '"') : it))
}
