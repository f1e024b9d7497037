import assert from 'node:assert/strict'
import { sql } from 'kysely'
import {
  CheckViolationError,
  ConnectionError,
  DatabaseError,
  ForeignKeyViolationError,
  InvalidArgumentError,
  InvalidValueError,
  NotFoundError,
  NotNullViolationError,
  ReadOnlyError,
  SchemaMismatchError,
  StaleEntityError,
  StoreError,
  TransactionAbortedError,
  UniqueViolationError,
  ValidationError,
} from 'kysely-store'
import type { Host } from '../../host.js'
import { failure, openSeeded, same } from '../support.js'

export async function classesAndCodes(host: Host) {
  await using store = await openSeeded(host)
  const duplicate = () => store.create('person', { name: 'Twin', email: 'ada@example.com' })
  const unique = await failure(duplicate(), UniqueViolationError)
  same([unique.code, unique.table, unique.columns], ['UNIQUE_VIOLATION', 'person', ['email']])
  same(unique.constraint, host.engine === 'postgres' ? 'person_email_key' : undefined)
  assert(unique.cause instanceof Error)
  same((await failure(duplicate(), StoreError)).code, 'UNIQUE_VIOLATION')

  const missing = await failure(store.readOrThrow('person', [1, 9]), NotFoundError)
  same([missing.code, missing.keys], ['NOT_FOUND', [9]])
  const stale = await failure(store.update('person', { id: 1, age: 1, version: 7 }), StaleEntityError)
  same([stale.code, stale.keys], ['STALE_ENTITY', [1]])

  same((await failure(store.page('person', { size: 0 }), InvalidArgumentError)).code, 'INVALID_ARGUMENT')
  same((await failure(store.update('person', 1, { age: 1.5 }), InvalidValueError)).code, 'INVALID_VALUE')
  same((await failure(store.update('person', 1, { age: -1 }), CheckViolationError)).code, 'CHECK_VIOLATION')
  same((await failure(store.destroy('person', 1), ForeignKeyViolationError)).code, 'FOREIGN_KEY_VIOLATION')
  const unnamed = store.update('person', 1, { name: sql<string>`null` })
  same((await failure(unnamed, NotNullViolationError)).code, 'NOT_NULL_VIOLATION')
  const readOnly = store.transaction(duplicate, { readOnly: true })
  same((await failure(readOnly, ReadOnlyError)).code, 'READ_ONLY')
  same((await failure(sql`not sql`.execute(store.db), DatabaseError)).code, 'DATABASE')
  const doomed = store.transaction(() => duplicate().catch(() => {}))
  same((await failure(doomed, TransactionAbortedError)).code, 'TRANSACTION_ABORTED')

  await store.db.schema.dropTable('seat').execute()
  same((await failure(store.read('seat'), SchemaMismatchError)).code, 'SCHEMA_MISMATCH')
  await store.close()
  same((await failure(store.read('person'), ConnectionError)).code, 'CONNECTION')
}

export function constructors() {
  class QuotaError extends StoreError {
    readonly code = 'QUOTA'
  }
  const cause = new Error()
  const error = new QuotaError('Full.', { table: 'pet', columns: ['name'], constraint: 'quota', cause })
  same([error.message, error.table, error.columns, error.constraint], ['Full.', 'pet', ['name'], 'quota'])
  same(error.cause, cause)
  same(new NotFoundError('Missing.', { keys: [1] }).keys, [1])
  same(new StaleEntityError('Stale.', { keys: [1] }).keys, [1])
  const issues = [{ index: 0, path: ['name'], message: 'Too short.' }]
  same(new ValidationError('Invalid.', { issues }).issues, issues)
}
