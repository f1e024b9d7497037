import { isOperationNodeSource } from 'kysely'
import type { Values } from '../../engine/driver.js'
import { databaseError } from '../../engine/failure.js'
import { identityOf } from '../../engine/keys.js'
import { storageEncoder, type Encoder } from '../../engine/values/canonical.js'
import { setField } from '../../engine/values/row-mapper.js'
import { InvalidArgumentError } from '../../errors.js'
import { quote, unknownField, type Column, type Table } from '../../schema/model.js'
import type { Canonical, Entity, KeyValue } from '../../schema/values.js'
import { checkLength, type ExtraFields } from '../../selection/target.js'
import { describeType } from '../../util/describe-type.js'
import { memo } from '../../util/memo.js'
import { isRecord } from '../../util/options.js'

export type WriteKind = 'create' | 'update'

/** The store writes these itself. */
const isConvention = (table: Table, column: Column): boolean =>
  column === table.version ||
  column === table.createdAt ||
  column === table.updatedAt ||
  column === table.deletedAt

export function isWritable(table: Table, column: Column, verb: WriteKind): boolean {
  return (
    !column.readOnly &&
    !isConvention(table, column) &&
    (verb === 'create' || column.index >= table.key.length)
  )
}

/** One entity or a list of them, as a list. */
export function entitiesOf(call: string, table: Table, given: unknown): readonly Entity[] {
  const list: readonly unknown[] = Array.isArray(given) ? given : [given]
  checkLength(list)
  for (const entity of list) {
    if (isRecord(entity)) continue
    throw new InvalidArgumentError(
      `${call} on ${quote(table.id)} was given ${describeType(entity)} as an entity. It takes an object or an array of objects.`,
    )
  }
  return list as readonly Entity[]
}

/** The fields of an entity that a write would store. An unknown one is an error. */
export function writableFields(table: Table, extras: ExtraFields, entity: Entity, verb: WriteKind): Entity {
  const values: Entity = {}
  for (const [field, value] of Object.entries(entity)) {
    const column = table.fields.get(field)
    if (!column && !extras.has(field)) unknownField(table, field)
    if (!column || value === undefined) continue
    if (isWritable(table, column, verb)) setField(values, field, value)
    else if (verb === 'create') refuseGeneratedKey(table, column)
  }
  return values
}

function refuseGeneratedKey(table: Table, column: Column): void {
  if (!column.readOnly || column.index >= table.key.length) return
  throw new InvalidArgumentError(
    `A new row of ${quote(table.id)} was given ${quote(column.field)}, a key that the database always generates. ` +
      'Leave it out.',
    { columns: [column.field] },
  )
}

/** Encoders by `Column.index`. Undefined for a column whose given value is not written. */
const checksOf = memo((table: Table): Record<WriteKind, (Encoder | undefined)[]> => {
  const checks = (verb: WriteKind): (Encoder | undefined)[] =>
    table.columns.map((column) => (isWritable(table, column, verb) ? storageEncoder(column) : undefined))
  return { create: checks('create'), update: checks('update') }
})

/** The values of the convention columns, which the store itself writes to each row of a call. */
export function conventionValues(table: Table, verb: WriteKind, now = new Date()): Values {
  const { columns, version, createdAt, updatedAt } = table
  const row: Values = columns.map(() => undefined)
  if (updatedAt) row[updatedAt.index] = storageEncoder(updatedAt)(now)
  if (verb === 'update') return row
  if (createdAt) row[createdAt.index] = storageEncoder(createdAt)(now)
  if (version && !version.hasDefault) row[version.index] = storageEncoder(version)(0)
  return row
}

/** Checks entities' values and turns them into rows to write. An update's rows are still without their keys. */
export function toValues(
  table: Table,
  extras: ExtraFields,
  entities: readonly Entity[],
  verb: WriteKind,
): Values[] {
  const checks = checksOf(table)[verb]
  const blank = conventionValues(table, verb)
  const keyLength = table.key.length
  return entities.map((entity) => {
    const row = blank.slice()
    for (const field of Object.keys(entity)) {
      const column = table.fields.get(field)
      if (column === undefined) {
        if (!extras.has(field)) unknownField(table, field)
        continue
      }
      const value = entity[field]
      const check = checks[column.index]
      if (value === undefined) continue
      if (check === undefined) {
        if (verb === 'create') refuseGeneratedKey(table, column)
      } else if (value !== null) {
        row[column.index] = check(value)
      } else if (column.index >= keyLength) {
        row[column.index] = null
      } else {
        // SQLite would generate a key, or store a NULL key that no call could address.
        throw databaseError({ kind: 'notNull', columnNames: [column.name] }, undefined, table)
      }
    }
    return row
  })
}

export const isExpression = (value: unknown): boolean =>
  typeof value === 'function' || isOperationNodeSource(value)

export function setKeyValues(table: Table, row: Values, key: KeyValue): Values {
  if (table.key.length === 1) row[0] = key
  else (key as readonly Canonical[]).forEach((part, i) => (row[i] = part))
  return row
}

export function requireDistinct(
  call: string,
  table: Table,
  columns: readonly Column[],
  keys: readonly KeyValue[],
): void {
  if (keys.length < 2 || new Set(keys.map(identityOf)).size === keys.length) return
  const fields = columns.map(({ field }) => field)
  throw new InvalidArgumentError(
    `${call} on ${quote(table.id)} was given two entities with the same ${fields.join(' and ')}. Merge them into one.`,
    { columns: fields },
  )
}
