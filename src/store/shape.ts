import type { SelectQueryNode } from 'kysely'
import { resultShape } from '../engine/result-shape.js'
import { setField } from '../engine/values/row-mapper.js'
import { InvalidArgumentError } from '../errors.js'
import { quote, unknownField, type Column, type Relation, type Table } from '../schema/model.js'
import type { Entity } from '../schema/values.js'
import type { Description } from '../selection/description.js'
import { checkOptions, isRecord } from '../util/options.js'
import type { Context } from './context.js'
import { FLAG } from './transient/flag.js'

const DEEPEST_INCLUDE = 8

/** What `select`, `include` and computed fields make of a table's rows. */
export interface Shape {
  /** What is read: the selected columns, and those that the call itself needs. */
  readonly columns: readonly Column[]
  readonly includes: readonly Include[]
  /** Adds computed fields and drops unselected columns. Undefined if there is nothing to do. */
  readonly finish?: (row: Entity) => Entity
}

export interface Include {
  readonly relation: Relation
  readonly query?: SelectQueryNode
  readonly shape: Shape
}

export interface ShapeOptions {
  readonly select?: unknown
  readonly include?: unknown
}

const NONE = Object.freeze([])
const NO_OPTIONS = Object.freeze({})

export function parseShape(
  context: Context,
  description: Description,
  table: Table,
  { select, include }: ShapeOptions,
  needed: readonly Column[] = NONE,
  depth = 0,
): Shape {
  const includes =
    include === undefined ? NONE : parseIncludes(context, description, table, include, depth + 1)
  const { computed } = context.lifecycles(table)
  if (select === undefined) {
    return {
      columns: table.columns,
      includes,
      finish: computed.size > 0 ? (row) => withComputed(row, computed) : undefined,
    }
  }
  if (!Array.isArray(select) || select.length === 0) {
    throw new InvalidArgumentError("`select` takes an array of one or more fields, such as ['id', 'age'].")
  }
  // A transient item always keeps its flag. Without it, passing the item back would address a stored row.
  const fields = [...new Set((computed.has(FLAG) ? [...select, FLAG] : select) as string[])]
  const selected = fields.flatMap(
    (field) => table.fields.get(field) ?? (computed.has(field) ? [] : unknownField(table, field)),
  )
  const computes = selected.length < fields.length
  const linking = includes.flatMap(({ relation }) => relation.columns)
  const columns = computes ? table.columns : [...new Set([...selected, ...needed, ...linking])]
  if (!computes && columns.length === selected.length) return { columns, includes }
  const kept = [...fields, ...includes.map(({ relation }) => relation.name)]
  return { columns, includes, finish: (row) => pick(computes ? withComputed(row, computed) : row, kept) }
}

export function withComputed(row: Entity, computed: ReadonlyMap<string, (row: Entity) => unknown>): Entity {
  for (const [field, valueOf] of computed) setField(row, field, valueOf(row))
  return row
}

function pick(row: Entity, fields: readonly string[]): Entity {
  const picked: Entity = {}
  for (const field of fields) setField(picked, field, row[field])
  return picked
}

function parseIncludes(
  context: Context,
  description: Description,
  table: Table,
  include: unknown,
  depth: number,
): Include[] {
  if (!isRecord(include)) {
    throw new InvalidArgumentError('`include` takes an object of relations, such as { album: true }.')
  }
  const includes: Include[] = []
  for (const name of Object.keys(include)) {
    const relation = context.engine.model.relation(table, name) ?? unknownRelation(table, name)
    const given = include[name]
    if (given === undefined || given === false) continue
    if (depth > DEEPEST_INCLUDE) {
      throw new InvalidArgumentError(
        `\`include\` goes ${DEEPEST_INCLUDE} levels deep at most. Read the rest in a second call.`,
      )
    }
    if (given !== true) checkOptions(`include.${name}`, given, ['query', 'select', 'include'])
    const options = (given === true ? NO_OPTIONS : given) as ShapeOptions & { query?: unknown }
    description.table(relation.table)
    description.token(relation)
    const query = description.query(relation.table, options.query)
    const needed = options.select === undefined ? NONE : [...relation.references, ...relation.table.key]
    const shape = parseShape(context, description, relation.table, options, needed, depth)
    // The statement that reads all relations at once depends on their columns and their nesting.
    description.token(resultShape(context.engine.platform.syntax, relation.table, shape.columns))
    includes.push({ relation, query, shape })
  }
  return includes
}

function unknownRelation(table: Table, name: string): never {
  const names = Object.keys(table.definition.relations ?? {})
  throw new InvalidArgumentError(
    `${quote(table.id)} has no relation ${quote(name)}. ` +
      (names.length > 0
        ? `Its relations are ${names.join(', ')}.`
        : 'Relations come from foreign keys, and it has none.'),
  )
}
