/** Where an error occurred and what caused it, as far as is known. */
export interface ErrorDetails {
  readonly table?: string
  readonly columns?: readonly string[]
  readonly constraint?: string
  readonly cause?: unknown
  /** @internal */
  readonly doomsTransaction?: boolean
  /** @internal */
  readonly aboutStoredValue?: boolean
}

/** One problem that a validation schema reported. */
export interface ValidationIssue {
  /** The entity's position in the call's list; 0 for a single entity. */
  readonly index: number
  /** The field name, then any nested keys. Empty if the issue concerns the whole entity. */
  readonly path: readonly PropertyKey[]
  readonly message: string
}

/**
 * The base of every error of this package. Messages hold no row values and no password.
 *
 * @example
 * if (error instanceof StoreError) console.error(error.code, error.table, error.columns)
 */
export abstract class StoreError extends Error {
  /** Identifies the error class, and stays the same in every release. */
  abstract readonly code: string
  /** The table that the call named. */
  declare readonly table?: string
  /** The fields concerned, where known. */
  declare readonly columns?: readonly string[]
  /** The constraint's name, where the database gives it. */
  declare readonly constraint?: string
  /**
   * The database raised it, so the transaction around the call cannot go on. The store's own errors leave it usable.
   * @internal
   */
  declare readonly doomsTransaction: boolean
  /**
   * It is about a value that the database holds, not about one that the caller gave.
   * @internal
   */
  declare readonly aboutStoredValue: boolean

  constructor(message: string, input: ErrorDetails = {}) {
    const { cause, table, columns, constraint, doomsTransaction = false, aboutStoredValue = false } = input
    super(message, cause === undefined ? undefined : { cause })
    // Not enumerable, so that they stay out of logs and JSON.
    Object.defineProperties(this, {
      name: { value: new.target.name, configurable: true, writable: true },
      doomsTransaction: { value: doomsTransaction },
      aboutStoredValue: { value: aboutStoredValue },
    })
    if (table !== undefined) this.table = table
    if (columns !== undefined) this.columns = columns
    if (constraint !== undefined) this.constraint = constraint
  }
}

/**
 * A call was given something it cannot act on. Nothing was written.
 *
 * @example
 * await store.read('person', undefined) // rejects with InvalidArgumentError
 */
export class InvalidArgumentError extends StoreError {
  readonly code = 'INVALID_ARGUMENT'
}

/**
 * A value does not fit its column, or a stored value cannot be read as its kind.
 *
 * @example
 * await store.update('person', { id: 1, age: NaN }) // rejects; error.columns is ['age']
 */
export class InvalidValueError extends StoreError {
  readonly code = 'INVALID_VALUE'
}

/**
 * A table's `validate` schema rejected an entity. Nothing was written.
 *
 * @example
 * if (error instanceof ValidationError) console.log(error.issues) // [{ index: 0, path: ['age'], message }]
 */
export class ValidationError extends StoreError {
  readonly code = 'VALIDATION'
  readonly issues: readonly ValidationIssue[]

  constructor(message: string, details: ErrorDetails & { readonly issues: readonly ValidationIssue[] }) {
    super(message, details)
    this.issues = details.issues
  }
}

/**
 * A row that the call needs does not exist, is hidden by a scope or a soft delete, or does not match the query.
 *
 * @example
 * await store.readOrThrow('person', [1, 99]) // rejects; error.keys is [99]
 */
export class NotFoundError extends StoreError {
  readonly code = 'NOT_FOUND'
  readonly keys: readonly unknown[]

  constructor(message: string, details: ErrorDetails & { readonly keys: readonly unknown[] }) {
    super(message, details)
    this.keys = details.keys
  }
}

/**
 * A row has changed since the entity was read. The whole call was undone.
 *
 * @example
 * await store.update('person', { id: 1, version: 0, age: 37 }) // rejects if row 1 is at version 1
 */
export class StaleEntityError extends StoreError {
  readonly code = 'STALE_ENTITY'
  readonly keys: readonly unknown[]

  constructor(message: string, details: ErrorDetails & { readonly keys: readonly unknown[] }) {
    super(message, details)
    this.keys = details.keys
  }
}

/**
 * A write would repeat a key or a unique value.
 *
 * @example
 * if (error instanceof UniqueViolationError) console.log(error.columns) // ['email']
 */
export class UniqueViolationError extends StoreError {
  readonly code = 'UNIQUE_VIOLATION'
}

/**
 * A write would leave a row pointing at one that does not exist.
 *
 * @example
 * await store.create('pet', { name: 'Rex', owner_id: 99 }) // rejects if there is no person 99
 */
export class ForeignKeyViolationError extends StoreError {
  readonly code = 'FOREIGN_KEY_VIOLATION'
}

/**
 * A write would leave a NOT NULL column without a value.
 *
 * @example
 * if (error instanceof NotNullViolationError) console.log(error.columns) // ['last_name']
 */
export class NotNullViolationError extends StoreError {
  readonly code = 'NOT_NULL_VIOLATION'
}

/**
 * A write would break a CHECK constraint.
 *
 * @example
 * await store.update('person', { id: 1, age: -1 }) // rejects under check (age >= 0)
 */
export class CheckViolationError extends StoreError {
  readonly code = 'CHECK_VIOLATION'
}

/**
 * A write would leave a row outside the store's scope. It was undone.
 *
 * @example
 * await tenant7.update('doc', { id: 1, tenant_id: 8 }) // rejects with ScopeViolationError
 */
export class ScopeViolationError extends StoreError {
  readonly code = 'SCOPE_VIOLATION'
}

/**
 * A write is not allowed: on a view or an append-only table, or in a read-only transaction, file or server.
 *
 * @example
 * await store.transaction((tx) => tx.destroy('person', 1), { readOnly: true }) // rejects
 */
export class ReadOnlyError extends StoreError {
  readonly code = 'READ_ONLY'
}

/**
 * A conflict with another transaction: a serialization failure, a deadlock or a busy database. Trying again may work.
 *
 * @example
 * await store.transaction(transfer, { isolation: 'serializable', retries: 3 }) // retries on this error
 */
export class SerializationError extends StoreError {
  readonly code = 'SERIALIZATION'
}

/**
 * The transaction was rolled back, or must be rolled back, because of a database error. `cause` is that error.
 *
 * @example
 * await store.transaction((tx) => tx.create('person', duplicate).catch(() => {})) // rejects
 */
export class TransactionAbortedError extends StoreError {
  readonly code = 'TRANSACTION_ABORTED'
}

/**
 * The database could not be opened or reached, the connection was lost, or the store is closed.
 *
 * @example
 * if (error instanceof ConnectionError) response.status = 503
 */
export class ConnectionError extends StoreError {
  readonly code = 'CONNECTION'
}

/**
 * The database does not match the generated file.
 *
 * @example
 * if (error instanceof SchemaMismatchError) console.error('Run kysely-store generate')
 */
export class SchemaMismatchError extends StoreError {
  readonly code = 'SCHEMA_MISMATCH'
}

/**
 * Any other error of the database. `cause` is the driver's error.
 *
 * @example
 * await sql`selct 1`.execute(store.db) // rejects with DatabaseError
 */
export class DatabaseError extends StoreError {
  readonly code = 'DATABASE'
}
