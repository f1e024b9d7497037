import { StoreError } from '../../errors.js'
import type { Table } from '../../schema/model.js'
import { databaseError, type Diagnosis } from '../failure.js'
import { sqliteAdapter } from './adapter.js'

const codeOf = (error: unknown): string => sqliteAdapter.resultCode(error) ?? ''

/** Whether a retry can succeed. It cannot after `SQLITE_BUSY_SNAPSHOT`: the transaction's snapshot is stale. */
export const isBusy = (error: unknown): boolean => /^SQLITE_BUSY(?!_SNAPSHOT)/.test(codeOf(error))

export function sqliteFailure(error: unknown, table?: Table): StoreError {
  return error instanceof StoreError ? error : databaseError(diagnose(error, table), error, table)
}

function diagnose(error: unknown, table?: Table): Diagnosis {
  const code = codeOf(error)
  const message = error instanceof Error ? error.message : String(error)
  const subject = message.slice(message.indexOf(': ') + 2)
  if (/^SQLITE_CONSTRAINT_(UNIQUE|PRIMARYKEY|ROWID)/.test(code)) {
    const index = /^index '(.*)'$/s.exec(subject)
    return index
      ? { kind: 'unique', constraint: index[1] }
      : { kind: 'unique', ...parseColumnList(subject, table) }
  }
  // Matched by message, because `on delete restrict` fails with the code of a trigger.
  if (message === 'FOREIGN KEY constraint failed') return { kind: 'foreignKey' }
  if (code === 'SQLITE_CONSTRAINT_NOTNULL') return { kind: 'notNull', ...parseColumnList(subject, table) }
  if (code === 'SQLITE_CONSTRAINT_CHECK') {
    // A migration gives integer columns PostgreSQL's range through a check of this name.
    const range = /^(.*) fits (?:smallint|integer)$/s.exec(subject)
    if (range) return { kind: 'value', columnNames: [range[1]] }
    // A check without a name is reported by its text.
    return /^\w+$/.test(subject) ? { kind: 'check', constraint: subject } : { kind: 'check', detail: subject }
  }
  if (/^SQLITE_(CONSTRAINT_DATATYPE|MISMATCH|TOOBIG)/.test(code) || message === 'integer overflow') {
    return { kind: 'value', detail: message }
  }
  if (/^SQLITE_(BUSY|LOCKED)/.test(code)) return { kind: 'serialization', detail: message }
  if (code.startsWith('SQLITE_READONLY')) return { kind: 'readOnly' }
  if (/^SQLITE_(CANTOPEN|NOTADB)/.test(code)) return { kind: 'connection', detail: message }
  if (/^no such (table|column)|has no column named/.test(message)) return { kind: 'schema', detail: message }
  // A trigger's message may contain row values, which must not appear in our errors.
  return { kind: 'other', detail: code === 'SQLITE_CONSTRAINT_TRIGGER' ? 'raised by a trigger' : message }
}

/** Reads `table.a, table.b`. Names may hold dots and commas, so the known table is tried first. */
function parseColumnList(subject: string, table?: Table): Pick<Diagnosis, 'tableName' | 'columnNames'> {
  const tableName = table && subject.startsWith(`${table.name}.`) ? table.name : subject.split('.')[0]
  return { tableName, columnNames: `, ${subject}`.split(`, ${tableName}.`).slice(1) }
}
