import {
  PrimaryKeyConstraintNode,
  type AlterTableColumnAlterationNode,
  type AlterTableNode,
  type ConstraintNode,
  type CreateTableNode,
  type RootOperationNode,
} from 'kysely'
import { textOf } from '../../ddl/fragments.js'
import { translateColumn } from './column.js'
import { REBUILD, refuse, REPLACE_COLUMN } from './refusal.js'

const NO_CASCADE = 'Drop what depends on it first, and leave out cascade().'
const NO_MATERIALIZED = ['have a materialized view', 'Use a plain view or a table.'] as const
const NO_NULLS_NOT_DISTINCT = 'Make the columns NOT NULL, or index coalesce(column, …).'

/** Translates DDL written for PostgreSQL to SQLite's dialect, and rejects what SQLite cannot do. */
export function translateDdl(node: RootOperationNode): RootOperationNode {
  // Typed as a string, because later releases of Kysely add node kinds.
  const kind: string = node.kind
  if (/^(Create|Alter|Drop)TypeNode$/.test(kind)) {
    refuse('create, alter or drop a type', 'For an enum, use a text column with check (column in (…)).')
  }
  switch (node.kind) {
    case 'CreateTableNode':
      return createTable(node)
    case 'AlterTableNode':
      return alterTable(node)
    case 'CreateSchemaNode':
    case 'DropSchemaNode':
      return refuse('create or drop a schema', 'Keep the tables in the default schema.')
    case 'RefreshMaterializedViewNode':
      return refuse(...NO_MATERIALIZED)
    case 'CreateViewNode':
      if (node.materialized) refuse(...NO_MATERIALIZED)
      if (node.orReplace) refuse('replace a view (orReplace)', 'Drop the view, then create it.')
      return node
    case 'DropViewNode':
      if (node.materialized) refuse(...NO_MATERIALIZED)
      return node.cascade ? refuse('drop a view with cascade', NO_CASCADE) : node
    case 'DropTableNode':
      return node.cascade ? refuse(`drop table ${textOf(node.table)} with cascade`, NO_CASCADE) : node
    case 'DropIndexNode':
      return node.cascade ? refuse('drop an index with cascade', NO_CASCADE) : node
    case 'CreateIndexNode': {
      const method = node.using ? textOf(node.using).toLowerCase() : 'btree'
      if (method !== 'btree' && method !== 'hash')
        refuse(`create an index using ${method}`, 'Use a plain index.')
      if (node.nullsNotDistinct) refuse('create an index with nulls not distinct', NO_NULLS_NOT_DISTINCT)
      return { ...node, using: undefined }
    }
    default:
      return node
  }
}

function createTable(node: CreateTableNode): CreateTableNode {
  const table = textOf(node.table)
  if (node.onCommit) refuse(`create table ${table} with on commit`, 'Drop or empty the table yourself.')
  node.constraints?.forEach((constraint) => checkConstraint(table, constraint))

  const primaryKey = node.constraints?.find(PrimaryKeyConstraintNode.is)
  const key = primaryKey?.columns.map(({ column }) => column.name) ?? []
  const columns = node.columns.map((column) => {
    if (!key.includes(column.column.column.name)) return translateColumn(table, column)
    // A key of one column moves onto that column, the only place where SQLite takes autoincrement.
    return translateColumn(table, {
      ...column,
      notNull: true,
      primaryKey: column.primaryKey || key.length === 1,
    })
  })
  const moved = key.length === 1 && node.columns.some(({ column }) => column.column.name === key[0])
  return { ...node, columns, constraints: node.constraints?.filter((it) => !moved || it !== primaryKey) }
}

function checkConstraint(table: string, constraint: ConstraintNode): void {
  if (constraint.kind !== 'UniqueConstraintNode' && constraint.kind !== 'PrimaryKeyConstraintNode') return
  if (constraint.deferrable !== undefined || constraint.initiallyDeferred !== undefined) {
    refuse(`make a key of ${table} deferrable`, 'Only foreign keys can be deferred; leave it out.')
  }
  if (constraint.kind === 'UniqueConstraintNode' && constraint.nullsNotDistinct) {
    refuse(`give ${table} a unique key with nulls not distinct`, NO_NULLS_NOT_DISTINCT)
  }
}

function alterTable(node: AlterTableNode): AlterTableNode {
  const table = textOf(node.table)
  if (node.setSchema) refuse(`move ${table} to a schema (setSchema)`, 'Keep it in the default schema.')
  if (node.renameConstraint) refuse(`rename a constraint of ${table}`, REBUILD)
  if (node.addIndex || node.dropIndex) {
    refuse(`add or drop an index in alterTable(${table})`, 'Use createIndex or dropIndex.')
  }
  if (node.dropConstraint?.modifier) refuse(`drop a constraint of ${table} with cascade or restrict`, REBUILD)
  if (node.dropConstraint?.ifExists)
    refuse(`drop a constraint of ${table} if it exists`, 'Leave out ifExists().')
  switch (node.addConstraint?.constraint.kind) {
    case 'UniqueConstraintNode':
      return refuse(`add a unique constraint to the existing table ${table}`, 'Use createIndex(…).unique().')
    case 'PrimaryKeyConstraintNode':
      return refuse(`add a primary key constraint to the existing table ${table}`, REBUILD)
    case 'ForeignKeyConstraintNode':
      return refuse(`add a foreign key constraint to the existing table ${table}`, REBUILD)
  }
  if (!node.columnAlterations) return node
  if (node.columnAlterations.length > 1) {
    refuse(`change several columns of ${table} in one statement`, 'Use one alterTable for each.')
  }
  return { ...node, columnAlterations: node.columnAlterations.map((change) => alterColumn(table, change)) }
}

function alterColumn(table: string, change: AlterTableColumnAlterationNode): AlterTableColumnAlterationNode {
  switch (change.kind) {
    case 'AddColumnNode': {
      const column = translateColumn(table, change.column)
      const what = `${textOf(column.column)} to the existing table ${table}`
      if (column.primaryKey) refuse(`add the primary key column ${what}`, REBUILD)
      if (column.unique) refuse(`add the unique column ${what}`, 'Add it, then createIndex(…).unique().')
      // SQLite cannot add a stored generated column to a table with rows. A virtual one gives the same values.
      const generated = column.generated && { ...column.generated, stored: false }
      return { ...change, column: { ...column, generated } }
    }
    case 'AlterColumnNode': {
      if (change.setNotNull || change.dropNotNull) return change
      const [part, call] = change.dataType
        ? ['type', 'setDataType']
        : ['default', change.dropDefault ? 'dropDefault' : 'setDefault']
      return refuse(
        `alter the ${part} of column ${table}.${textOf(change.column)} (alterColumn, ${call})`,
        REPLACE_COLUMN,
      )
    }
    case 'ModifyColumnNode':
      return refuse(`modify column ${table}.${textOf(change.column.column)} (modifyColumn)`, REPLACE_COLUMN)
    default:
      return change
  }
}
