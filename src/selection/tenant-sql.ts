import type { OperationNode } from 'kysely'
import type { Compiler } from '../engine/compiler/compiler.js'
import { Slot } from '../engine/plans/slot.js'
import type { Column, Relation, Table } from '../schema/model.js'
import type { TenantPolicy } from './tenant-policy.js'

export interface Tenant {
  readonly policy: TenantPolicy
  /** The value of the tenant's field. In a call's filters it is a slot. */
  readonly value: unknown
}

/** Writes the conditions that rows belong to a tenant. */
export class TenantSql {
  readonly #compiler: Compiler
  readonly #tenant: Tenant
  readonly #rowsOf: (table: Table) => readonly OperationNode[]

  /** `rowsOf` gives a parent table's rows, soft-deleted ones included, in one or more parts. */
  constructor(compiler: Compiler, tenant: Tenant, rowsOf: (table: Table) => readonly OperationNode[]) {
    this.#compiler = compiler
    this.#tenant = tenant
    this.#rowsOf = rowsOf
  }

  /** The conditions that a row is the tenant's. `path` holds the foreign keys that led to it, which ends a cycle. */
  owns(table: Table, alias = table.alias, path: readonly Relation[] = []): string[] {
    const ownership = this.#tenant.policy.ownershipOf(table)
    if (!ownership) return []
    if ('parents' in ownership) {
      return ownership.parents
        .filter((it) => !path.includes(it))
        .map((it) => this.#hasParent(it, alias, path))
    }
    const compiler = this.#compiler
    const { column } = ownership
    const { value } = this.#tenant
    const matcher = compiler.syntax.matchOne([column])
    if (value instanceof Slot)
      compiler.plan.comparisons.push({ table, column, kind: 'equality', leadsOrder: false, read: value.read })
    return [matcher.sql([`${alias}.${column.sql}`], compiler.plan.bindMany(value, encoder(compiler, column)))]
  }

  /** The condition that a foreign key is NULL, or points at a row that is the tenant's or shared. */
  mayPointAt(table: Table, foreignKey: Relation): string {
    const unset = foreignKey.columns.map(({ sql }) => `${table.alias}.${sql} is null`)
    const isClosed = this.#tenant.policy.isClosed(foreignKey.table)
    return `(${[...unset, ...(isClosed ? [] : [this.#hasParent(foreignKey, table.alias, [])])].join(' or ')})`
  }

  #hasParent(foreignKey: Relation, child: string, path: readonly Relation[]): string {
    const { table, columns, references } = foreignKey
    const parent = `kysely_store_parent_${path.length}`
    const joined = references.map(({ sql }, i) => `${parent}.${sql} = ${child}.${columns[i].sql}`)
    const found = this.#rowsOf(table).map((part) => {
      const rows = this.#compiler.text(part)
      const conditions = [...joined, ...this.owns(table, parent, [...path, foreignKey])]
      return `exists (select 1 from ${rows} ${parent} where ${conditions.join(' and ')})`
    })
    return `(${found.join(' or ')})`
  }
}

function encoder(compiler: Compiler, column: Column): (value: unknown) => unknown[] {
  const matcher = compiler.syntax.matchOne([column])
  return (value) => matcher.parameters([compiler.check(column, value)])
}
