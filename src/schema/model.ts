import { InvalidArgumentError, SchemaMismatchError } from '../errors.js'
import { memo } from '../util/memo.js'
import { SCHEMA_FORMAT, type ColumnSchema, type Schema, type TableSchema } from './schema.js'

export interface Column extends ColumnSchema {
  /** The name in entities and queries. */
  readonly field: string
  readonly name: string
  /** `name`, quoted. */
  readonly sql: string
  /** The id of its table; none for a computed value. */
  readonly table?: string
  /** Its position in `Table.columns`. */
  readonly index: number
}

export interface Table {
  /** The name in calls and queries. */
  readonly id: string
  readonly name: string
  readonly schema?: string
  /** `schema` and `name`, quoted. */
  readonly sql: string
  /** Its alias in the store's statements. This is the quoted `name`, so that raw SQL in a query can refer to it. */
  readonly alias: string
  readonly view: boolean
  readonly appendOnly: boolean
  /** Key columns come first. The writers rely on that. */
  readonly columns: readonly Column[]
  readonly fields: ReadonlyMap<string, Column>
  readonly key: readonly Column[]
  readonly definition: TableSchema
  readonly version?: Column
  readonly createdAt?: Column
  readonly updatedAt?: Column
  readonly deletedAt?: Column
}

export interface Relation {
  readonly name: string
  readonly table: Table
  readonly many: boolean
  readonly columns: readonly Column[]
  readonly references: readonly Column[]
}

export const quote = (name: string): string => `"${name.replaceAll('"', '""')}"`

/** A generated schema, indexed. Tables are built on first use, so a large schema costs nothing up front. */
export class Model {
  readonly #definitions: Schema['tables']
  readonly #tables = new Map<string, Table>()

  constructor(schema: Schema = { format: SCHEMA_FORMAT, tables: {} }) {
    if (typeof schema?.format !== 'number' || typeof schema.tables !== 'object') {
      throw new InvalidArgumentError(
        '`schema` is not the one that a generated file exports. Import it from there.',
      )
    }
    if (schema.format > SCHEMA_FORMAT) {
      throw new SchemaMismatchError(
        `The generated file has format ${schema.format}, and this release reads up to ${SCHEMA_FORMAT}. ` +
          'Upgrade kysely-store, or run `kysely-store generate` again.',
      )
    }
    this.#definitions = schema.tables
  }

  get ids(): string[] {
    return Object.keys(this.#definitions)
  }

  find(id: string): Table | undefined {
    let table = this.#tables.get(id)
    if (!table && typeof id === 'string' && Object.hasOwn(this.#definitions, id)) {
      table = buildTable(id, this.#definitions[id])
      this.#tables.set(id, table)
    }
    return table
  }

  table(id: string): Table {
    const table = this.find(id)
    if (table) return table
    throw new InvalidArgumentError(
      `There is no table ${typeof id === 'string' ? quote(id) : 'name given'} in the generated schema. ` +
        'Check the name, or run `kysely-store generate` again.',
    )
  }

  /** Finds a table by the database's names. */
  named(name: string, schema?: string): Table | undefined {
    const matches = Object.entries(this.#definitions).filter(([id, table]) => (table.name ?? id) === name)
    const match =
      matches.find(([, table]) => table.schema === schema) ?? matches.find(([, table]) => !table.schema)
    return match && this.find(match[0])
  }

  /** The tables that the database may find under a name other than their own here: its own name, in any case. */
  alsoNamed(name: string): Table[] {
    const folded = name.toLowerCase()
    return Object.entries(this.#definitions)
      .filter(([id, table]) => (table.name ?? id).toLowerCase() === folded)
      .map(([id]) => this.table(id))
  }

  relation(from: Table, name: string): Relation | undefined {
    return this.#relations(from).get(name)
  }

  /** The relations that lead from a table's foreign keys to their parents. */
  readonly foreignKeys = memo((from: Table): readonly Relation[] =>
    [...this.#relations(from).values()].filter(({ many }) => !many),
  )

  readonly #relations = memo((from: Table): ReadonlyMap<string, Relation> => {
    const relations = Object.entries(from.definition.relations ?? {}).map(([name, schema]): Relation => {
      const table = this.table(schema.table)
      const [columns, references] = [columnsOf(from, schema.columns), columnsOf(table, schema.references)]
      return { name, table, many: schema.many ?? false, columns, references }
    })
    return new Map(relations.map((it) => [it.name, it]))
  })
}

/** Looks up columns by field name. Throws for an unknown one. */
export function columnsOf(table: Pick<Table, 'id' | 'fields'>, fields: readonly string[]): Column[] {
  return fields.map((field) => table.fields.get(field) ?? unknownField(table, field))
}

export function unknownField(table: Pick<Table, 'id' | 'fields'>, field: string): never {
  throw new InvalidArgumentError(
    `${quote(table.id)} has no field ${quote(String(field))}. Its columns are ${[...table.fields.keys()].join(', ')}.`,
    { table: table.id, columns: [field] },
  )
}

function buildTable(id: string, definition: TableSchema): Table {
  const { name = id, schema, key = [] } = definition
  const columns = [...new Set([...key, ...Object.keys(definition.columns)])].map((field, index): Column => {
    const column = definition.columns[field]
    const name = column.name ?? field
    return { ...column, field, name, sql: quote(name), table: id, index }
  })
  const fields = new Map(columns.map((column) => [column.field, column]))
  const convention = (field?: string): Column | undefined =>
    field === undefined ? undefined : fields.get(field)
  return {
    id,
    name,
    schema,
    sql: schema === undefined ? quote(name) : `${quote(schema)}.${quote(name)}`,
    alias: quote(name),
    view: definition.view ?? false,
    appendOnly: definition.appendOnly ?? false,
    columns,
    fields,
    key: columns.slice(0, key.length),
    definition,
    version: convention(definition.version),
    createdAt: convention(definition.createdAt),
    updatedAt: convention(definition.updatedAt),
    deletedAt: convention(definition.deletedAt),
  }
}

/** A `Column` for a value that belongs to no table, such as a count. */
export function computedColumn(field: string, type: ColumnSchema): Column {
  return { nullable: true, ...type, field, name: field, sql: quote(field), table: undefined, index: -1 }
}
