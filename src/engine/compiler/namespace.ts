import {
  AliasNode,
  ColumnNode,
  ParensNode,
  ReferenceNode,
  SelectAllNode,
  SelectQueryNode,
  TableNode,
  type CommonTableExpressionNode,
  type JoinNode,
  type OperationNode,
  type SelectionNode,
  type WithNode,
} from 'kysely'
import { InvalidArgumentError } from '../../errors.js'
import { computedColumn, quote, type Column, type Model, type Table } from '../../schema/model.js'
import { aliasOf, tableId, type DerivedTable } from './nodes.js'
import { typeOfSelected } from './type-of.js'

/** Which rows of its tables a statement sees. Scopes, soft delete and time travel all work through this. */
export interface Visibility {
  /** A subquery that takes the table's place, or nothing where all its stored rows show. */
  rowsOf(table: Table): OperationNode | undefined
  /** Throws if the statement must not read a table that the generated file does not have by this name. */
  checkUnknown(node: TableNode): void
}

/** Something in a `from` or a join. */
export interface Source {
  /** What references call it. */
  readonly name: string
  /** What SQL calls it. */
  readonly sql: string
  readonly table?: Table
  /** Undefined where they are not known, as for raw SQL. */
  readonly columns?: ReadonlyMap<string, Column>
  /** An outer join may leave it all NULL. */
  optional: boolean
  /** A subquery takes the place of `table`. */
  readonly derived?: boolean
  readonly rows?: OperationNode
}

export interface Resolved {
  readonly sql: string
  readonly column: Column
  readonly source: Source
}

/** The clauses of a statement that introduce names. */
export interface Clauses {
  readonly with?: WithNode
  readonly tables: readonly OperationNode[]
  readonly joins?: readonly JoinNode[]
}

/** The tables and columns that one statement or subquery can refer to, under the user's names. */
export class Namespace {
  readonly parent?: Namespace
  readonly sources = new Map<OperationNode, Source>()
  /** The row that an `on conflict` clause proposes. */
  excluded?: Source
  readonly #model: Model
  readonly #visibility?: Visibility
  #expressions?: Map<string, ReadonlyMap<string, Column> | undefined>
  #with?: WithNode

  constructor(model: Model, visibility?: Visibility, parent?: Namespace) {
    this.#model = model
    this.#visibility = visibility
    this.parent = parent
  }

  /** The namespace of a statement that stands inside this one. */
  enter({ with: common, tables, joins }: Clauses): Namespace {
    const inner = new Namespace(this.#model, this.#visibility, this)
    if (common) inner.#define(common)
    for (const table of tables) inner.#add(table)
    for (const { table, joinType } of joins ?? []) {
      const full = joinType === 'FullJoin'
      if (full || joinType === 'RightJoin')
        for (const source of inner.sources.values()) source.optional = true
      inner.#add(table).optional = full || joinType === 'LeftJoin' || joinType === 'LateralLeftJoin'
    }
    return inner
  }

  enterSelect(node: SelectQueryNode): Namespace {
    return this.enter({ with: node.with, tables: node.from?.froms ?? [], joins: node.joins })
  }

  /**
   * What one expression of the statement's `with` can name: none of the statement's tables, and only the expressions
   * before it, unless the `with` is recursive. So an expression that is named after a table can read that table.
   */
  forExpression(node: CommonTableExpressionNode): Namespace {
    const names = new Namespace(this.#model, this.#visibility, this.parent)
    const { expressions = [], recursive } = this.#with ?? {}
    const known = [...(this.#expressions ?? [])]
    names.#expressions = new Map(recursive ? known : known.slice(0, expressions.indexOf(node)))
    return names
  }

  #define(node: WithNode): void {
    this.#with = node
    const defined = (this.#expressions = new Map())
    if (node.recursive) for (const { name } of node.expressions) defined.set(tableId(name.table), undefined)
    for (const { name, expression } of node.expressions) {
      const outputs = SelectQueryNode.is(expression)
        ? this.outputsOf(expression)
        : this.#returnedBy(expression)
      const types = outputs && [...outputs.values()]
      const renamed = name.columns?.map(({ column }, i) => output(column.name, types?.[i]))
      defined.set(tableId(name.table), renamed ? new Map(renamed.map((it) => [it.field, it])) : outputs)
    }
  }

  /** Whether a `with` in reach would be read in place of a stored table. SQLite compares such names without case. */
  captures(name: string): boolean {
    const isSame = (other: string): boolean => other.toLowerCase() === name.toLowerCase()
    return [...(this.#expressions?.keys() ?? [])].some(isSame) || this.parent?.captures(name) === true
  }

  /** The statement is one of the store's calls, and not plain Kysely. */
  get isGuarded(): boolean {
    return this.#visibility !== undefined
  }

  /** Fails for a table that the statement must not name at all. */
  checkNamed(table: Table): void {
    this.#visibility?.rowsOf(table)
  }

  #returnedBy(node: OperationNode): Map<string, Column> | undefined {
    const { returning } = node as { returning?: { selections: readonly SelectionNode[] } }
    return returning && this.enter(clausesOfWrite(node)).outputs(returning.selections)
  }

  #add(node: OperationNode): Source {
    const alias = AliasNode.is(node) ? aliasOf(node) : undefined
    const inner = AliasNode.is(node) ? withoutParens(node.node) : node
    const { table, optional = false } = node as Partial<DerivedTable>
    let source: Source
    if (TableNode.is(inner)) {
      source = this.#named(inner, alias)
    } else if (table && AliasNode.is(node)) {
      const columns = table.fields
      source = {
        name: table.id,
        sql: table.alias,
        table,
        columns,
        optional,
        derived: true,
        rows: inner,
      }
    } else {
      const columns = SelectQueryNode.is(inner) ? this.outputsOf(inner) : undefined
      source = { name: alias ?? '', sql: quote(alias ?? ''), columns, optional: false }
    }
    this.sources.set(node, source)
    return source
  }

  #named(node: TableNode, alias?: string): Source {
    const id = tableId(node)
    const name = alias ?? id
    const defining = node.table.schema ? undefined : this.#defining(id)
    const table = defining ? undefined : this.tableOf(node)
    if (!table) {
      if (!defining) this.#visibility?.checkUnknown(node)
      const { schema, identifier } = node.table
      const sql =
        alias === undefined && schema ? `${quote(schema.name)}.${quote(identifier.name)}` : quote(name)
      return { name, sql, columns: defining?.get(id), optional: false }
    }
    const rows = this.#visibility?.rowsOf(table)
    const sql = alias !== undefined ? quote(alias) : rows ? table.alias : qualified(node, table)
    return { name, sql, table, columns: table.fields, optional: false, derived: rows !== undefined, rows }
  }

  /** `withSchema` puts a schema before a table that the generated file knows without one. */
  tableOf(node: TableNode): Table | undefined {
    return (
      this.#model.find(tableId(node)) ?? (node.table.schema && this.#model.find(node.table.identifier.name))
    )
  }

  #defining(id: string): Map<string, ReadonlyMap<string, Column> | undefined> | undefined {
    return this.#expressions?.has(id) ? this.#expressions : this.parent && this.parent.#defining(id)
  }

  source(name: string): Source | undefined {
    for (const source of this.sources.values()) if (source.name === name) return source
    for (const source of this.sources.values()) if (source.name.endsWith(`.${name}`)) return source
    return name === 'excluded' && this.excluded ? this.excluded : this.parent?.source(name)
  }

  /** Finds the column that a reference means. Nothing where only the database can tell. */
  resolve(node: ReferenceNode | ColumnNode): Resolved | undefined {
    const { table, column } = ReferenceNode.is(node) ? node : { table: undefined, column: node }
    if (!ColumnNode.is(column)) return undefined
    const field = column.column.name
    if (!table) return this.#unqualified(field)
    const { schema, identifier } = table.table
    // Kysely splits a reference at every dot, also at one inside a column's name.
    return (
      this.#qualified(tableId(table), field) ??
      (schema && this.#qualified(schema.name, `${identifier.name}.${field}`)) ??
      this.#unqualified(`${tableId(table)}.${field}`)
    )
  }

  #qualified(name: string, field: string): Resolved | undefined {
    const source = this.source(name)
    const column = source?.columns?.get(field)
    return source && column && { sql: `${source.sql}.${column.sql}`, column, source }
  }

  #unqualified(field: string): Resolved | undefined {
    let found: Resolved | undefined
    for (const source of this.sources.values()) {
      const column = source.columns?.get(field)
      if (!column) continue
      if (found) {
        throw new InvalidArgumentError(
          `${quote(field)} is a column of both ${quote(found.source.name)} and ${quote(source.name)}. ` +
            `Say which, as in '${source.name}.${field}'.`,
        )
      }
      found = { sql: column.sql, column, source }
    }
    return found ?? (this.parent && this.parent.#unqualified(field))
  }

  /** The sources that a `*` or `table.*` stands for; nothing for any other selection. */
  starred(selection: OperationNode): Source[] | undefined {
    if (SelectAllNode.is(selection)) return [...this.sources.values()]
    if (!ReferenceNode.is(selection) || !SelectAllNode.is(selection.column) || !selection.table)
      return undefined
    const source = this.source(tableId(selection.table))
    return source && [source]
  }

  outputsOf(node: SelectQueryNode): Map<string, Column> {
    return this.enterSelect(node).outputs(node.selections ?? [])
  }

  /** The result columns of a select list, as far as their names are known. */
  outputs(selections: readonly SelectionNode[]): Map<string, Column> {
    const outputs = new Map<string, Column>()
    for (const { selection } of selections) {
      const starred = this.starred(selection)
      if (starred) {
        for (const { columns } of starred)
          columns?.forEach((column, name) => outputs.set(name, output(name, column)))
        continue
      }
      const column = typeOfSelected(AliasNode.is(selection) ? selection.node : selection, this)
      const name = AliasNode.is(selection)
        ? aliasOf(selection)
        : this.resolve(selection as ReferenceNode)?.column.field
      if (name !== undefined) outputs.set(name, output(name, column))
    }
    return outputs
  }
}

/** SQLite reads a table in parentheses as that table. */
function withoutParens(node: OperationNode): OperationNode {
  const inner = ParensNode.is(node) ? withoutParens(node.node) : node
  return TableNode.is(inner) ? inner : node
}

/** A subquery's result column has the field's name in SQL too. */
function output(name: string, type: Column | undefined): Column {
  return { ...computedColumn(name, type ?? { kind: 'unknown' }), table: type?.table, nullable: true }
}

/** A table's name in SQL, under the schema that the query gave it. */
export function qualified(node: TableNode, table: Table): string {
  const { schema } = node.table
  return schema && table.id !== tableId(node) ? `${quote(schema.name)}.${quote(table.name)}` : table.sql
}

/** The tables of an insert, update, delete or merge, the written one first. */
export function clausesOfWrite(node: OperationNode): Clauses {
  const write = node as {
    with?: WithNode
    into?: OperationNode
    table?: OperationNode
    from?: { froms: readonly OperationNode[] }
    using?: { tables?: readonly OperationNode[]; table?: OperationNode }
    joins?: readonly JoinNode[]
  }
  const tables = [write.into, write.table, write.from?.froms, write.using?.tables, write.using?.table]
  return {
    with: write.with,
    tables: tables.flat().filter((table) => table !== undefined),
    joins: write.joins,
  }
}
