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
}

/** A write fails with this text and a column's position when it would return a value that cannot be read. */
export const UNREADABLE = 'kysely_store_unreadable_'

export const stateOf = (error: unknown): string | undefined =>
  (error as ServerError | undefined)?.severity === undefined ? undefined : (error as ServerError).code

/** Errors that are not the server's come from the socket, or leave it in an unknown state. */
export function endsSession(error: unknown): boolean {
  const state = stateOf(error)
  if (state === undefined || /^(FATAL|PANIC)$/.test((error as ServerError).severity!)) return true
  return !isRaised(error) && /^(08|57P|25P0[34])/.test(state)
}

/** The user's own `raise`, whose text may hold values whatever its state. */
const isRaised = (error: unknown): boolean => (error as ServerError).routine === 'exec_stmt_raise'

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
    // The parser's error holds the url, so it is not the cause.
    return databaseError(
      { kind: 'connection', detail: 'its url is malformed', remedy: REMEDIES.url },
      undefined,
    )
  }
  const detail = [label, message || code].filter(Boolean).join(': ')
  return databaseError({ kind: 'connection', detail, remedy }, error, table)
}

export function postgresFailure(error: unknown, table?: Table, label?: string, commits = false): StoreError {
  if (error instanceof StoreError) return error
  const marked =
    stateOf(error) === '22P02' && new RegExp(`${UNREADABLE}(\\d+)`).exec((error as Error).message)
  if (marked && table) return unreadableError(table.columns[Number(marked[1])], { doomsTransaction: true })
  // A replica ends the session of a transaction that is in the way of its recovery, and a retry helps.
  if (endsSession(error) && stateOf(error) !== '40001') {
    return connectionFailure(error, label, table, commits ? REMEDIES.commit : undefined)
  }
  return databaseError(diagnose(error as ServerError), error, table)
}

function diagnose(error: ServerError): Diagnosis {
  const state = error.code!
  const { constraint, table: tableName } = error
  const message = isRaised(error) ? `SQLSTATE ${state}` : error.message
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
  // A value too large for its index, or an array of too many dimensions.
  if (state === '54000') return { kind: 'value', detail: message }
  // It is named anew by now, so a second try works.
  if (isStalePlan(error)) return { kind: 'serialization', detail: 'it has changed the type of a column' }
  return { kind: 'other', detail: /^(0A|2[5B]|3F|42|5)/.test(state) ? message : `SQLSTATE ${state}` }
}

/** A named statement whose table has changed shape. */
const isStalePlan = (error: unknown): boolean =>
  stateOf(error) === '0A000' && (error as ServerError).routine === 'RevalidateCachedQuery'

/** The statement did not run, and would under a new name. */
export const isStaleName = (error: unknown): boolean => isStalePlan(error) || stateOf(error) === '26000'

/** Reads `Key (a, "B")=(…)`. An index on an expression gives nothing. */
function keyColumns(detail = ''): string[] | undefined {
  const name = /"(?:[^"]|"")+"|[^\s"(),]+/g
  const list = new RegExp(`^[^(]*\\(((?:(?:${name.source})(?:, |(?=\\))))+)\\)=\\(`).exec(detail)?.[1]
  return list?.match(name)?.map((it) => (it.startsWith('"') ? it.slice(1, -1).replaceAll('""', '"') : it))
}
