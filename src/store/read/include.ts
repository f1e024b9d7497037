import { convertKey, identityOf, keyOfEntity } from '../../engine/keys.js'
import { setField } from '../../engine/values/row-mapper.js'
import type { Column, Relation } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import type { Described } from '../../selection/description.js'
import { looseIdentityOf } from '../../selection/match-keys.js'
import { readRows } from '../../selection/run.js'
import type { Eventually } from '../../util/eventually.js'
import type { Context } from '../context.js'
import type { Include, Shape } from '../shape.js'

/** Runs a read, and its includes in the same snapshot. Inside a transaction, its isolation decides. */
export function inSnapshot<T>(
  context: Context,
  shape: Shape,
  read: (context: Context) => Eventually<T>,
  locks = false,
): Eventually<T> {
  if (shape.includes.length === 0) return read(context)
  const { engine } = context
  const joins = engine.current(context.transaction) !== undefined
  const settings = joins
    ? { implicit: true, readOnly: !locks }
    : ({ isolation: 'repeatable read', readOnly: true } as const)
  return engine.transact(context.transaction, settings, async (transaction) => {
    if (!transaction.parent) await transaction.begin()
    return read({ ...context, transaction })
  })
}

/** Gives rows their relations and computed fields, and drops what was not selected. */
export function complete(
  context: Context,
  described: Described,
  { includes, finish }: Shape,
  rows: Entity[],
): Eventually<Entity[]> {
  if (includes.length === 0) return finish ? rows.map(finish) : rows
  return (async () => {
    for (const include of includes) await attach(context, described, include, rows)
    return finish ? rows.map(finish) : rows
  })()
}

/** One statement for a relation, however many parents there are. Parents that point at one row share its object. */
async function attach(
  context: Context,
  described: Described,
  { relation, query, shape }: Include,
  parents: Entity[],
): Promise<void> {
  const { name, table, many, references } = relation
  const links = parents.map((parent) => linkOf(relation, parent))
  const keys = [
    ...new Map(links.filter((link) => link !== undefined).map((it) => [identityOf(it), it])).values(),
  ]
  const read = (asked: readonly KeyValue[]): Eventually<Entity[]> => {
    const match = { columns: references, keys: asked, each: true }
    const { filters, values } = described
    return readRows(
      context,
      { table, filters, values, query, match, deleted: filters.deletedInJoins },
      shape.columns,
    )
  }
  const rows = await read(keys)
  const found = rows.map((row) => keyOfEntity(references, row))
  const children = await complete(context, described, shape, rows)

  // Under a collation such as NOCASE, a foreign key may differ in case from its parent's key.
  const identify = (await matchesByCollation(references, keys, found, read)) ? looseIdentityOf : identityOf
  const groups = new Map<unknown, Entity[]>()
  for (let i = 0; i < children.length; i++) {
    const identity = identify(found[i])
    const group = groups.get(identity)
    if (group) group.push(children[i])
    else groups.set(identity, [children[i]])
  }
  for (let i = 0; i < parents.length; i++) {
    const link = links[i]
    const group = link === undefined ? undefined : groups.get(identify(link))
    setField(parents[i], name, many ? (group ?? []) : (group?.[0] ?? null))
  }
}

/** The parent's side of a relation, converted for the other table's columns. Undefined if any part is NULL. */
function linkOf({ columns, references }: Relation, parent: Entity): KeyValue | undefined {
  if (columns.some(({ field }) => parent[field] === null)) return undefined
  return convertKey(columns, references, keyOfEntity(columns, parent))
}

async function matchesByCollation(
  columns: readonly Column[],
  asked: readonly KeyValue[],
  found: readonly KeyValue[],
  read: (keys: readonly KeyValue[]) => Eventually<Entity[]>,
): Promise<boolean> {
  if (!columns.some(({ kind }) => kind === 'text')) return false
  const unanswered = new Map(asked.map((key) => [identityOf(key), key]))
  if (found.some((key) => !unanswered.has(identityOf(key)))) return true
  for (const key of found) unanswered.delete(identityOf(key))
  if (unanswered.size === 0) return false
  // Only the database knows whether such a key has no rows, or matches those found under another case.
  const loose = new Set(found.map(looseIdentityOf))
  const alike = [...unanswered.values()].filter((key) => loose.has(looseIdentityOf(key)))
  return (await read(alike)).length > 0
}
