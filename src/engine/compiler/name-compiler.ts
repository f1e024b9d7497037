import {
  AggregateFunctionNode,
  AliasNode,
  ColumnNode,
  DefaultQueryCompiler,
  IdentifierNode,
  RawNode,
  ReferenceNode,
  TableNode,
  type CommonTableExpressionNode,
  type DeleteQueryNode,
  type FromNode,
  type GroupByNode,
  type InsertQueryNode,
  type JoinNode,
  type MergeQueryNode,
  type OperationNode,
  type SelectionNode,
  type SelectModifierNode,
  type SelectQueryNode,
  type UpdateQueryNode,
  type WithNode,
} from 'kysely'
import { InvalidArgumentError } from '../../errors.js'
import { quote, type Column, type Model, type Table } from '../../schema/model.js'
import { clausesOfWrite, Namespace, qualified, type Source } from './namespace.js'
import { someNode, tableId } from './nodes.js'
import type { Syntax } from './syntax.js'

/**
 * The compiler's first layer. It tracks which tables are in scope of each clause, maps the user's names to the
 * database's, and replaces a filtered table with the subquery of its visible rows.
 */
export abstract class NameCompiler extends DefaultQueryCompiler {
  readonly model: Model
  readonly syntax: Syntax
  names: Namespace
  #sql = ''

  constructor(model: Model, syntax: Syntax) {
    super()
    this.syntax = syntax
    this.model = model
    this.names = new Namespace(model)
  }

  text(node: OperationNode): string {
    return this.capture(() => this.visitNode(node))
  }

  within<T>(names: Namespace, write: () => T): T {
    const outer = this.names
    this.names = names
    try {
      return write()
    } finally {
      this.names = outer
    }
  }

  protected capture(write: () => void): string {
    const before = this.#sql
    this.#sql = ''
    write()
    const sql = this.#sql
    this.#sql = before
    return sql
  }

  protected override append(sql: string): void {
    this.#sql += sql
  }

  protected override getSql(): string {
    return this.#sql
  }

  protected override sanitizeIdentifier(identifier: string): string {
    return identifier.replaceAll('"', '""')
  }

  protected override visitSelectQuery(node: SelectQueryNode): void {
    this.within(this.names.enterSelect(node), () => super.visitSelectQuery(node))
  }

  protected override visitInsertQuery(node: InsertQueryNode): void {
    this.within(this.names.enter(clausesOfWrite(node)), () => {
      const target = this.written
      if (target) this.names.excluded = { ...target, name: 'excluded', sql: quote('excluded') }
      super.visitInsertQuery(node)
    })
  }

  protected override visitUpdateQuery(node: UpdateQueryNode): void {
    this.within(node.table ? this.names.enter(clausesOfWrite(node)) : this.names, () =>
      super.visitUpdateQuery(node),
    )
  }

  protected override visitDeleteQuery(node: DeleteQueryNode): void {
    this.within(this.names.enter(clausesOfWrite(node)), () => super.visitDeleteQuery(node))
  }

  protected override visitMergeQuery(node: MergeQueryNode): void {
    this.within(this.names.enter(clausesOfWrite(node)), () => super.visitMergeQuery(node))
  }

  protected override visitCommonTableExpression(node: CommonTableExpressionNode): void {
    this.within(this.names.forExpression(node), () => super.visitCommonTableExpression(node))
  }

  tableSql(table: Table): string {
    if (table.schema !== undefined || !this.isShadowed(table.name)) return table.sql
    if (!this.names.captures(table.name)) return this.syntax.uncaptured?.(table) ?? table.sql
    if (!this.names.isGuarded) return table.sql
    throw new InvalidArgumentError(
      `A \`with\` in the query has the database's name for ${quote(table.id)}, which the call reads. Give it another name.`,
    )
  }

  isShadowed(name: string): boolean {
    return this.nodeStack.some((node) =>
      (node as { with?: WithNode }).with?.expressions.some(
        (it) => tableId(it.name.table).toLowerCase() === name.toLowerCase(),
      ),
    )
  }

  /** The table that the statement at hand writes to. */
  protected get written(): Source | undefined {
    const [first] = this.names.sources.values()
    return first ?? this.names.parent?.sources.values().next().value
  }

  /** The column of the written table that an insert or a `set` names. */
  protected writtenColumn(node: OperationNode): Column | undefined {
    const column = ReferenceNode.is(node) ? node.column : node
    return ColumnNode.is(column) ? this.written?.columns?.get(column.column.name) : undefined
  }

  protected override visitFrom(node: FromNode): void {
    this.append(`from ${node.froms.map((from) => this.sourceSql(from)).join(', ')}`)
  }

  protected override visitJoin(node: JoinNode): void {
    const rows = this.names.sources.get(node.table)?.rows
    if (!rows) return super.visitJoin(node)
    const table: OperationNode = this.verbatim(this.sourceSql(node.table))
    super.visitJoin({ ...node, table })
  }

  sourceSql(node: OperationNode): string {
    const source = this.names.sources.get(node)
    return source?.rows ? `${this.text(source.rows)} as ${source.sql}` : this.text(node)
  }

  protected abstract verbatim(sql: string): OperationNode

  protected override visitTable(node: TableNode): void {
    const parent = this.parentNode
    const declared = this.names.sources.get(parent && AliasNode.is(parent) ? parent : node)
    if (declared?.table) {
      const sql = qualified(node, declared.table)
      return this.append(sql === declared.table.sql ? this.tableSql(declared.table) : sql)
    }
    if (declared || parent?.kind === 'CommonTableExpressionNameNode') return super.visitTable(node)
    // Here the name qualifies a column, or appears in raw SQL.
    const source = this.names.source(tableId(node))
    const table = source || !this.mapsNames ? undefined : this.names.tableOf(node)
    if (table) this.names.checkNamed(table)
    const sql = (source ?? table)?.sql
    if (sql === undefined) super.visitTable(node)
    else this.append(sql)
  }

  /** False for DDL, which uses the database's own names. */
  protected mapsNames = true

  protected override visitReference(node: ReferenceNode): void {
    const resolved = this.names.resolve(node)
    if (resolved) this.append(resolved.sql)
    else super.visitReference(node)
  }

  protected override visitColumn(node: ColumnNode): void {
    const kind = this.parentNode?.kind
    const column =
      kind === 'InsertQueryNode' || kind === 'OnConflictNode' ? this.writtenColumn(node) : undefined
    if (column) this.append(column.sql)
    else super.visitColumn(node)
  }

  /** Result columns carry their fields' names, so an outer query and the user see the same ones. */
  protected override visitSelection({ selection }: SelectionNode): void {
    const within = this.parentNode?.kind
    // Kysely builds the star of `count(*)` as a selection too.
    const starred = within === 'AggregateFunctionNode' ? undefined : this.names.starred(selection)
    // SQLite's `returning` takes no `table.*`.
    const returned = within === 'ReturningNode' && selection.kind !== 'SelectAllNode'
    if (starred?.some(({ table }) => table?.columns.some(({ field, name }) => returned || field !== name))) {
      const prefix = (source: Source): string =>
        this.names.sources.size > 1 || selection.kind !== 'SelectAllNode' ? `${source.sql}.` : ''
      const expand = (source: Source): string[] =>
        source.table?.columns.map(({ sql, field }) => `${prefix(source)}${sql} as ${quote(field)}`) ?? [
          `${source.sql}.*`,
        ]
      return this.append(starred.flatMap(expand).join(', '))
    }
    this.visitNode(selection)
    const column = ReferenceNode.is(selection) ? this.names.resolve(selection)?.column : undefined
    if (column && column.field !== column.name) this.append(` as ${quote(column.field)}`)
  }

  /**
   * PostgreSQL lets a query that groups by a table's key select its other columns, but not if the table is a subquery.
   */
  protected override visitGroupBy(node: GroupByNode): void {
    super.visitGroupBy(node)
    const grouped = node.items.map(({ groupBy }) =>
      ReferenceNode.is(groupBy) ? this.names.resolve(groupBy) : undefined,
    )
    const { selections, having, orderBy, distinctOn } = this.parentNode as SelectQueryNode
    for (const source of this.names.sources.values()) {
      const { table } = source
      const isGrouped = (column: Column): boolean =>
        grouped.some((item) => item?.source === source && item.column === column)
      if (!source.derived || !table?.key.length || !table.key.every(isGrouped)) continue
      for (const column of table.columns) {
        // Only those in use, since some types, such as point, cannot be grouped by.
        if (isGrouped(column) || !mayUse([selections, having, orderBy, distinctOn], column)) continue
        if (column.kind !== 'json') this.append(`, ${source.sql}.${column.sql}`)
      }
    }
  }

  protected override visitSelectModifier(node: SelectModifierNode): void {
    const of = node.of?.map((table) => {
      const source = TableNode.is(table) ? this.names.source(tableId(table)) : undefined
      // `for update of` takes no schema.
      return source?.table && source.sql === source.table.sql ? this.verbatim(source.table.alias) : table
    })
    super.visitSelectModifier(of ? { ...node, of } : node)
  }
}

/** Whether these clauses may refer to a column outside an aggregate. */
function mayUse(clauses: unknown, { field, name }: Column): boolean {
  const refers = (node: OperationNode): boolean =>
    node.kind === 'SelectAllNode' ||
    (ColumnNode.is(node) && node.column.name === field) ||
    (IdentifierNode.is(node) && node.name === name) ||
    (RawNode.is(node) && node.sqlFragments.some((sql) => sql.toLowerCase().includes(name.toLowerCase())))
  return someNode(clauses, refers, (node) => AggregateFunctionNode.is(node) && !node.over)
}
