import { convertKey, identityOf, keyOfEntity } from '../../engine/keys.js'
import { setField } from '../../engine/values/row-mapper.js'
import type { Column, Relation } from '../../schema/model.js'
import type { Entity, KeyValue } from '../../schema/values.js'
import { looseIdentityOf } from '../../selection/match-keys.js'
import { andThen, type Eventually } from '../../util/eventually.js'
import type { Include, Shape } from '../shape.js'

/** Where the rows of relations come from. */
export interface RelationSource {
  /** Reads the rows for parents with these keys. */
  read(include: Include, keys: readonly KeyValue[]): Eventually<Entity[]>
  /** The rows for all parents, if they came with those. */
  readonly loaded?: ReadonlyMap<Include, Entity[]>
}

/** Gives rows their relations and computed fields, and drops what was not selected. */
export function complete(
  source: RelationSource,
  shape: Shape,
  rows: Entity[],
  next = 0,
): Eventually<Entity[]> {
  const { includes, finish } = shape
  if (next === includes.length) return finish ? rows.map(finish) : rows
  return andThen(attach(source, includes[next], rows), () => complete(source, shape, rows, next + 1))
}

/** One read for a relation, however many parents there are. Parents that point at one row share its object. */
function attach(source: RelationSource, include: Include, parents: Entity[]): Eventually<void> {
  const { relation, shape } = include
  const links = parents.map((parent) => linkOf(relation, parent))
  return andThen(source.loaded?.get(include) ?? source.read(include, distinct(links)), (rows) => {
    const found = rows.map((row) => keyOfEntity(relation.references, row))
    // Under a collation such as NOCASE, a foreign key may differ in case from its parent's key.
    const isLoose =
      hasText(relation.references) && matchesByCollation(links, found, (keys) => source.read(include, keys))
    return andThen(isLoose, (loose) =>
      andThen(complete(source, shape, rows), (children) =>
        distribute(relation, parents, links, children, found, loose ? looseIdentityOf : identityOf),
      ),
    )
  })
}

function distribute(
  { name, many }: Relation,
  parents: readonly Entity[],
  links: readonly (KeyValue | undefined)[],
  children: readonly Entity[],
  found: readonly KeyValue[],
  identify: (key: KeyValue) => unknown,
): void {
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
  for (const { field } of columns) if (parent[field] === null) return undefined
  return convertKey(columns, references, keyOfEntity(columns, parent))
}

function byIdentity(links: readonly (KeyValue | undefined)[]): Map<unknown, KeyValue> {
  const keys = new Map<unknown, KeyValue>()
  for (const link of links) if (link !== undefined) keys.set(identityOf(link), link)
  return keys
}

const distinct = (links: readonly (KeyValue | undefined)[]): readonly KeyValue[] =>
  links.length === 1 && links[0] !== undefined ? (links as KeyValue[]) : [...byIdentity(links).values()]

const hasText = (columns: readonly Column[]): boolean => columns.some(({ kind }) => kind === 'text')

function matchesByCollation(
  links: readonly (KeyValue | undefined)[],
  found: readonly KeyValue[],
  read: (keys: readonly KeyValue[]) => Eventually<Entity[]>,
): Eventually<boolean> {
  const unanswered = byIdentity(links)
  if (found.some((key) => !unanswered.has(identityOf(key)))) return true
  for (const key of found) unanswered.delete(identityOf(key))
  if (unanswered.size === 0) return false
  // Only the database knows whether such a key has no rows, or matches those found under another case.
  const loose = new Set(found.map(looseIdentityOf))
  const alike = [...unanswered.values()].filter((key) => loose.has(looseIdentityOf(key)))
  return alike.length > 0 && andThen(read(alike), (rows) => rows.length > 0)
}
