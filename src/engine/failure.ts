import * as errors from '../errors.js'
import { quote, type Table } from '../schema/model.js'

const classes = {
  unique: [
    errors.UniqueViolationError,
    'another row has the same value',
    'Use another value, or update that row.',
  ],
  foreignKey: [
    errors.ForeignKeyViolationError,
    'it would leave a row that points at a missing one',
    'Create parents before their children, and destroy children before their parents.',
  ],
  notNull: [errors.NotNullViolationError, 'a required value is missing', 'Give one that is not null.'],
  check: [errors.CheckViolationError, 'a value breaks a constraint', 'Give one that the constraint allows.'],
  value: [errors.InvalidValueError, 'a value does not fit its type', 'Give one in its form and range.'],
  readOnly: [
    errors.ReadOnlyError,
    'it writes, and the transaction or database is read-only',
    'Write through one that is not.',
  ],
  serialization: [
    errors.SerializationError,
    'another transaction is in the way',
    'Try again, or give the transaction `retries`.',
  ],
  aborted: [errors.TransactionAbortedError, 'its transaction has failed', 'Roll it back and start again.'],
  connection: [errors.ConnectionError, 'the database is not available', 'Check the url and the database.'],
  schema: [
    errors.SchemaMismatchError,
    'it does not match the database',
    'Check the names. If the database has changed, run `kysely-store generate` again.',
  ],
  other: [errors.DatabaseError, 'the database refused it', "The driver's error is the `cause`."],
} as const

/** A driver's error, in terms that both engines share. */
export interface Diagnosis {
  readonly kind: keyof typeof classes
  /** The database's own message. It must not contain row values. */
  readonly detail?: string
  readonly remedy?: string
  /** The database's names for the table and columns concerned. */
  readonly tableName?: string
  readonly columnNames?: readonly string[]
  readonly constraint?: string
}

export const doomsTransaction = (error: unknown): boolean =>
  error instanceof errors.StoreError && error.doomsTransaction

/** Gives both engines' errors the same class and wording. */
export function databaseError(diagnosis: Diagnosis, cause: unknown, table?: Table): errors.StoreError {
  const { detail, tableName, columnNames, constraint } = diagnosis
  const own = tableName === undefined || tableName === table?.name ? table : undefined
  // The database may name a partition, whose columns are its table's.
  const known = columnNames?.map((name) => table?.columns.find((column) => column.name === name)?.field)
  const columns = known?.map((field, i) => field ?? columnNames![i])
  // A required column that the generated file lacks was added after the file was written.
  const kind = diagnosis.kind === 'notNull' && own && known?.includes(undefined) ? 'schema' : diagnosis.kind
  const [Class, wrong, remedy] = classes[kind]
  const facts = [
    columns?.length &&
      `in ${own || !tableName ? '' : `${quote(tableName)}: `}${columns.map(quote).join(', ')}`,
    constraint && `constraint ${quote(constraint)}`,
    detail,
  ].filter(Boolean)
  return new Class(
    `A statement${table ? ` on ${quote(table.id)}` : ''} failed: ${wrong}` +
      `${facts.length > 0 ? ` (${facts.join('; ')})` : ''}. ${diagnosis.remedy ?? remedy}`,
    { table: table?.id, columns, constraint, cause, doomsTransaction: true },
  )
}

/** Loads a driver on first use, so that an application installs only the one it needs. */
export async function loadDriver<T>(name: string, load: () => Promise<{ default: T }>): Promise<T> {
  try {
    return (await load()).default
  } catch (cause) {
    throw new errors.ConnectionError(`The driver ${name} could not be loaded. Run \`npm install ${name}\`.`, {
      cause,
    })
  }
}
