export { createDialect, type DialectOptions } from './engine/dialect.js'
export type { ConnectionOptions } from './engine/open.js'
export {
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
  ScopeViolationError,
  SerializationError,
  StaleEntityError,
  StoreError,
  TransactionAbortedError,
  UniqueViolationError,
  ValidationError,
} from './errors.js'
export type { Schema } from './schema/schema.js'
export { ALL } from './selection/all.js'
export { contains, endsWith, startsWith } from './selection/text.js'
export { createStore } from './store/create-store.js'
export type { StoreOptions, TableOptions } from './store/types/create-store.js'
export type { Key } from './store/types/key.js'
export type {
  PageOptions,
  ReadOptions,
  RevisionsOptions,
  SaveOptions,
  ScrollOptions,
  StreamOptions,
  TransactionOptions,
  WithOptions,
} from './store/types/options.js'
export type { Condition, Query } from './store/types/query.js'
export type { Repository } from './store/types/repository.js'
export type { Page } from './store/types/result.js'
export type { Changes, NewRow, Row } from './store/types/row.js'
export type { Store } from './store/types/store.js'
