import { SchemaMismatchError } from '../errors.js'
import { isBookkeeping } from '../introspect/description.js'
import { quote } from '../schema/model.js'
import type { AddNote, CopySource, TransferColumn } from './endpoint.js'
import type { CopyColumn, CopyTable } from './structure.js'

/** A table in the source or the target. The `transferColumns` of the two sides correspond by position. */
export interface TableSide {
  readonly table: CopyTable
  readonly transferColumns: readonly TransferColumn[]
}

export interface TablePlan {
  readonly from: TableSide
  readonly to: TableSide
}

/**
 * Finds `name` among `others`: exactly, or else ignoring case if that is unambiguous. SQLite ignores the case of
 * names, and PostgreSQL lowercases unquoted ones.
 */
export function counterpart<T extends { readonly name: string }>(
  name: string,
  own: readonly { readonly name: string }[],
  others: readonly T[],
): T | undefined {
  const alike = (it: { readonly name: string }): boolean => it.name.toLowerCase() === name.toLowerCase()
  const loose = own.filter(alike).length === 1 ? others.filter(alike) : []
  return others.find((it) => it.name === name) ?? (loose.length === 1 ? loose[0] : undefined)
}

/**
 * Pairs the columns of two tables. Throws if a source column is missing in the target, or a required target column
 * in the source.
 */
export function planTable(
  from: CopyTable,
  to: CopyTable,
  source: CopySource,
  target: CopySource,
  note: AddNote,
): TablePlan {
  const mismatch = (column: CopyColumn, wrong: string): never => {
    throw new SchemaMismatchError(
      `Cannot copy ${quote(from.name)}: its column ${quote(column.name)} ${wrong}. ` +
        'Run the same migrations on both databases. Nothing was copied.',
      { table: from.name, columns: [column.name] },
    )
  }
  const pairs = from.columns.flatMap((column) => {
    const other =
      counterpart(column.name, from.columns, to.columns) ?? mismatch(column, 'is not in the target')
    if (other.computed && !column.computed) mismatch(column, 'is computed in the target alone')
    return other.computed ? [] : [{ column, other }]
  })
  for (const column of to.columns) {
    if (column.computed || pairs.some(({ other }) => other === column)) continue
    if (!column.nullable && !column.hasDefault)
      mismatch(column, 'is required in the target, and not in the source')
    if (!isBookkeeping(to.name))
      note(`${quote(to.name)}.${quote(column.name)} is only in the target, and got its default.`)
  }
  // PostgreSQL's column type decides the text format, since SQLite can read or store a value as any type.
  const typeOf = (own: CopyColumn, other: CopyColumn): TransferColumn['type'] => {
    // A retired column of history is text on PostgreSQL, but keeps its original values on SQLite.
    const retired = own.name.startsWith('kysely_store_retired_')
    const bytes = retired ? [own, other].find(({ type }) => type.kind === 'bytes') : undefined
    return (bytes ?? (source.typed && !target.typed ? own : other)).type
  }
  for (const { column, other } of pairs) {
    if (!column.type.array || other.type.array || isBookkeeping(from.name)) continue
    note(`The array ${quote(from.name)}.${quote(column.name)} is stored as JSON.`)
  }
  return {
    from: {
      table: from,
      transferColumns: pairs.map(({ column, other }) => ({ column, type: typeOf(column, other) })),
    },
    to: {
      table: to,
      transferColumns: pairs.map(({ column, other }) => ({ column: other, type: typeOf(column, other) })),
    },
  }
}

/**
 * Orders parents before their children, as far as cycles allow, for a target whose foreign keys cannot be
 * suspended.
 */
export function parentsFirst(plans: readonly TablePlan[]): TablePlan[] {
  const byName = new Map(plans.map((plan) => [plan.to.table.name, plan]))
  const seen = new Set<TablePlan>()
  const ordered: TablePlan[] = []
  const visit = (plan: TablePlan | undefined): void => {
    if (!plan || seen.has(plan)) return
    seen.add(plan)
    for (const { table } of plan.to.table.foreignKeys) visit(byName.get(table))
    ordered.push(plan)
  }
  plans.forEach(visit)
  return ordered
}
