import {
  ValueNode,
  type OperationNode,
  type OrActionNode,
  type RootOperationNode,
  type SelectModifierNode,
} from 'kysely'
import { InvalidArgumentError } from '../../errors.js'
import { quote, type Column } from '../../schema/model.js'
import { Compiler } from '../compiler/compiler.js'
import { translateDdl } from './ddl.js'
import { toGlob } from './functions.js'

export class SqliteCompiler extends Compiler {
  /** A whole decimal is stored as an integer, and would be divided as one. */
  override readonly decimalDivision = '* 1.0 /'

  /** SQLite's `like` ignores the case of ASCII letters and of no others, so `glob` stands in for it. */
  pattern(left: OperationNode, right: OperationNode, ignoreCase: boolean, negated: boolean): string {
    const start = `${this.text(left)} ${negated ? 'not ' : ''}glob `
    if (!ValueNode.is(right) || typeof right.value !== 'string') {
      return `${start}kysely_store_glob(${this.text(right)}, ${Number(ignoreCase)})`
    }
    const glob = toGlob(this.looseParameter(right.value) as string, ignoreCase)
    return start + (right.immediate ? this.text(ValueNode.createImmediate(glob)) : this.bind(glob))
  }

  number(value: unknown): string {
    return this.bind(this.looseParameter(value))
  }

  nullOrder(descending: boolean): string {
    return descending ? ' nulls first' : ' nulls last'
  }

  override typed(node: OperationNode, column: Column, stored = false): string {
    if (node.kind === 'DefaultInsertValueNode' && column.hasDefault && !column.auto) {
      throw new InvalidArgumentError(
        `Some rows of an insert give ${quote(column.field)} and some do not, and SQLite cannot use its default ` +
          'for those. Give it in all or none, or use `store.create`.',
        { table: column.table, columns: [column.field] },
      )
    }
    const sql = super.typed(node, column, stored)
    if (!stored || ValueNode.is(node)) return sql
    // PostgreSQL rounds what an expression gives to the column's type.
    if (column.kind === 'integer') return `cast(round(${sql}) as integer)`
    return column.kind === 'decimal' && column.scale ? `round(${sql}, ${column.scale})` : sql
  }

  protected translateDdl(node: RootOperationNode): RootOperationNode {
    return translateDdl(node)
  }

  /** A write transaction holds the whole database, so a lock on rows has nothing to add. */
  protected override visitSelectModifier(node: SelectModifierNode): void {
    if (node.modifier === undefined || node.modifier === 'Distinct') super.visitSelectModifier(node)
  }

  protected override visitOrAction(node: OrActionNode): void {
    this.append(`or ${node.action}`)
  }

  protected override visitDefaultInsertValue(): void {
    this.append('null')
  }

  protected override getAutoIncrement(): string {
    return 'autoincrement'
  }

  protected override getLeftExplainOptionsWrapper(): string {
    return ''
  }

  protected override getRightExplainOptionsWrapper(): string {
    return ''
  }
}
