import type { OperationNode } from 'kysely'
import type { Values } from '../../engine/driver.js'
import { convertKey, identityOf, keyOfEntity, keyOfParts } from '../../engine/keys.js'
import { comparisonEncoder } from '../../engine/values/canonical.js'
import { setField } from '../../engine/values/row-mapper.js'
import { InvalidValueError, ScopeViolationError } from '../../errors.js'
import { quote, type Column, type Relation, type Table } from '../../schema/model.js'
import type { Canonical, Entity, KeyValue } from '../../schema/values.js'
import { hasRows, readRows } from '../../selection/run.js'
import { selectionOf, type Selection } from '../../selection/selection.js'
import { fieldOf } from '../../selection/target.js'
import { wait, type Steps } from '../../util/eventually.js'
import type { Call, Context } from '../context.js'
import { isTransientContext } from '../transient/items.js'
import { isExpression } from './values.js'

/** Refuses another tenant's value in the tenant's field. With `fills`, an entity that lacks the field gets it. */
export function withTenant(
  { rules }: Context,
  table: Table,
  entities: readonly Entity[],
  fills: boolean,
): readonly Entity[] {
  for (const { policy, value } of rules.tenants) {
    const column = table.fields.get(policy.field)
    if (!column || (column.readOnly && !table.key.includes(column))) continue
    const encode = comparisonEncoder(column)
    const own = identityOf(encode(value))
    entities = entities.map((entity) => {
      const given = fieldOf(entity, column.field)
      if (given === undefined)
        return fills && !column.readOnly ? withField(entity, column.field, value) : entity
      if (isExpression(given) || (given !== null && identityOf(encode(given)) === own)) return entity
      throw new ScopeViolationError(
        `A write to ${quote(table.id)} gives ${quote(column.field)} another value than the tenant's. Leave it out.`,
        { columns: [column.field] },
      )
    })
  }
  return entities
}

function withField(entity: Entity, field: string, value: unknown): Entity {
  const filled = { ...entity }
  setField(filled, field, value)
  return filled
}

export function foreignParent(table: Table, foreignKeys: readonly Relation[]): ScopeViolationError {
  const columns = [...new Set(foreignKeys.flatMap((key) => key.columns.map(({ field }) => field)))]
  return new ScopeViolationError(
    `A write to ${quote(table.id)} would point ${columns.map(quote).join(', ')} at a row that is missing or is not the ` +
      "tenant's, and nothing was written. Point it at one of the tenant's own rows, or at one of a shared table.",
    { columns },
  )
}

/** What a write gives the columns of its rows. */
export interface Written {
  readonly rows: readonly Values[]
  readonly isUpdate?: boolean
  /** The columns that get an expression. */
  readonly computed?: ReadonlyMap<Column, OperationNode>
}

const NONE = Object.freeze([])

/** The foreign keys that a tenant's write sets. Transient items have no parents, so theirs do not count. */
export function writtenForeignKeys(
  call: Call,
  table: Table,
  { rows, isUpdate, computed }: Written,
): readonly Relation[] {
  if (call.rules.tenants.length === 0 || isTransientContext(call)) return NONE
  const foreignKeys = call.engine.model.foreignKeys(table)
  const isSet = (column: Column): boolean =>
    computed?.has(column) === true ||
    isComputed(column) ||
    (isUpdate
      ? column.index >= table.key.length &&
        !isTenantField(call, column) &&
        rows.some((row) => row[column.index] !== undefined)
      : Boolean(column.hasDefault) || rows.some((row) => (row[column.index] ?? null) !== null))
  return foreignKeys.filter(({ columns }) => columns.some(isSet))
}

const isComputed = ({ readOnly, auto }: Column): boolean => Boolean(readOnly && !auto)

const isTenantField = ({ rules }: Call, { field }: Column): boolean =>
  rules.tenants.some((it) => it.policy.field === field)

/**
 * Checks the given parents before a tenant's write, so that no other error of the write can tell a missing parent
 * from another tenant's. Returns the foreign keys whose values only the database knows, to be checked afterwards.
 * For an update, `keysOf` gives the keys of the stored rows that get a row's values.
 */
export function* checkParents(
  call: Call,
  table: Table,
  written: Written,
  keysOf?: (row: Values) => readonly KeyValue[],
): Steps<readonly Relation[]> {
  const unknown: Relation[] = []
  for (const foreignKey of writtenForeignKeys(call, table, written)) {
    yield* wait(call.transaction.begin())
    const links = written.rows.map((row) => linkOf(call, foreignKey, row, written))
    if (links.includes(undefined)) unknown.push(foreignKey)
    const asked = new Map(
      links.flatMap((link) => (link === undefined || link === null ? [] : [[identityOf(link), link]])),
    )
    // A parent in the same list is checked with that list.
    if (foreignKey.table === table && !written.isUpdate)
      for (const row of written.rows)
        asked.delete(identityOf(keyOfParts(foreignKey.references.map((it) => row[it.index] ?? null))))
    for (const link of yield* withoutParent(call, foreignKey, [...asked.values()])) {
      const rows = written.rows.filter(
        (_, i) => links[i] !== undefined && identityOf(links[i]) === identityOf(link),
      )
      const isUnchanged = keysOf && (yield* allPointAt(call, table, rows.flatMap(keysOf), foreignKey, link))
      if (!isUnchanged && !(yield* hasParent(call, foreignKey, link)))
        throw foreignParent(table, [foreignKey])
    }
  }
  return unknown
}

/** A row's foreign key. It is null if it points nowhere or stays as it is, and undefined if only the database knows it. */
function linkOf(
  call: Call,
  { columns }: Relation,
  row: Values,
  { isUpdate, computed }: Written,
): KeyValue | undefined {
  const parts = columns.map((column): Canonical | undefined => {
    if (computed?.has(column) || isComputed(column)) return undefined
    const tenant = call.rules.tenants.find((it) => it.policy.field === column.field)
    if (tenant) return comparisonEncoder(column)(tenant.value)
    const value = row[column.index]
    return value !== undefined || isUpdate || column.hasDefault ? value : null
  })
  const isWritten = (it: Column): boolean =>
    computed?.has(it) === true || isComputed(it) || (row[it.index] !== undefined && !isTenantField(call, it))
  if (parts.includes(null) || (isUpdate && !columns.some(isWritten))) return null
  return parts.includes(undefined) ? undefined : keyOfParts(parts as Canonical[])
}

/** The tenant's own or shared parents, soft-deleted or not, that have these keys. Undefined if there can be none. */
function parentsOf(
  call: Call,
  { table, columns, references }: Relation,
  links: readonly KeyValue[],
): Selection | undefined {
  if (call.rules.tenants.some(({ policy }) => policy.isClosed(table))) return undefined
  try {
    const keys = links.map((link) => convertKey(columns, references, link))
    return {
      table,
      filters: call.filters.tenantsOnly,
      values: call.values,
      match: { columns: references, keys },
    }
  } catch (error) {
    if (error instanceof InvalidValueError) return undefined
    throw error
  }
}

/** Those of the links for which no parent has exactly that key. A collation may still give them one. */
function* withoutParent(
  call: Call,
  foreignKey: Relation,
  links: readonly KeyValue[],
): Steps<readonly KeyValue[]> {
  const selection = links.length > 0 && parentsOf(call, foreignKey, links)
  if (!selection) return links
  const found = yield* wait(readRows(call, selection, foreignKey.references))
  const identities = new Set(found.map((row) => identityOf(keyOfEntity(foreignKey.references, row))))
  return links.filter((_, i) => !identities.has(identityOf(selection.match!.keys[i])))
}

function* hasParent(call: Call, foreignKey: Relation, link: KeyValue): Steps<boolean> {
  const selection = parentsOf(call, foreignKey, [link])
  return selection !== undefined && (yield* wait(hasRows(call, selection)))
}

/** A row that is passed back may keep a parent that the tenant could not have given it. */
function* allPointAt(
  call: Call,
  table: Table,
  keys: readonly KeyValue[],
  { columns }: Relation,
  link: KeyValue,
): Steps<boolean> {
  const rows = yield* wait(
    readRows(call, selectionOf(call, table, keys), [...new Set([...table.key, ...columns])]),
  )
  return rows.every((row) => identityOf(keyOfEntity(columns, row)) === identityOf(link))
}
