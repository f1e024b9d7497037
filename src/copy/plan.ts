import { SchemaMismatchError } from '../errors.js'
import { isBookkeeping } from '../introspect/description.js'
import { quote } from '../schema/model.js'
import type { CopySource, Lane, Note } from './endpoint.js'
import type { CopyColumn, CopyTable } from './structure.js'

/** One end of a table's way. The lanes of both ends pair up by position. */
export interface End {
  readonly table: CopyTable
  readonly lanes: readonly Lane[]
}

export interface Route {
  readonly from: End
  readonly to: End
}

/** SQLite ignores the case of names, and PostgreSQL lowers those that were not quoted. */
export function counterpart<T extends { readonly name: string }>(
  name: string,
  own: readonly { readonly name: string }[],
  others: readonly T[],
): T | undefined {
  const alike = (it: { readonly name: string }): boolean => it.name.toLowerCase() === name.toLowerCase()
  const loose = own.filter(alike).length === 1 ? others.filter(alike) : []
  return others.find((it) => it.name === name) ?? (loose.length === 1 ? loose[0] : undefined)
}

/** Pairs the columns of two tables. Fails unless the target has a place for every value. */
export function planRoute(
  from: CopyTable,
  to: CopyTable,
  source: CopySource,
  target: CopySource,
  note: Note,
): Route {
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
  // PostgreSQL decides how its values are spelled. SQLite can read or store a value as any type.
  const typeOf = (own: CopyColumn, other: CopyColumn): Lane['type'] => {
    // History keeps a column that its table has lost as text on PostgreSQL, and as it was on SQLite.
    const retired = own.name.startsWith('kysely_store_retired_')
    const bytes = retired ? [own, other].find(({ type }) => type.kind === 'bytes') : undefined
    return (bytes ?? (source.typed && !target.typed ? own : other)).type
  }
  for (const { column, other } of pairs) {
    if (!column.type.array || other.type.array || isBookkeeping(from.name)) continue
    note(`The array ${quote(from.name)}.${quote(column.name)} is stored as JSON.`)
  }
  return {
    from: { table: from, lanes: pairs.map(({ column, other }) => ({ column, type: typeOf(column, other) })) },
    to: {
      table: to,
      lanes: pairs.map(({ column, other }) => ({ column: other, type: typeOf(column, other) })),
    },
  }
}

/** Parents before their children, as far as there are no cycles, for a target whose foreign keys stay on. */
export function parentsFirst(routes: readonly Route[]): Route[] {
  const byName = new Map(routes.map((route) => [route.to.table.name, route]))
  const seen = new Set<Route>()
  const ordered: Route[] = []
  const visit = (route: Route | undefined): void => {
    if (!route || seen.has(route)) return
    seen.add(route)
    for (const { table } of route.to.table.foreignKeys) visit(byName.get(table))
    ordered.push(route)
  }
  routes.forEach(visit)
  return ordered
}
