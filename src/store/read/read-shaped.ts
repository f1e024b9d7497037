import { resultShape, type ResultShape } from '../../engine/result-shape.js'
import type { RawRow } from '../../engine/values/row-mapper.js'
import type { Entity } from '../../schema/values.js'
import { collatedLinks, learnCollations } from '../../selection/collations.js'
import type { Described } from '../../selection/description.js'
import { knownIndexes, learnIndexes } from '../../selection/indexes.js'
import { compileCached, type Build, type ExecutionContext } from '../../selection/prepare.js'
import { run } from '../../selection/run.js'
import { select } from '../../selection/select.js'
import type { Selection } from '../../selection/selection.js'
import {
  relatedTo,
  selectWithRelations,
  type Part,
  type RelatedPart,
} from '../../selection/with-relations.js'
import { andThen, type Eventually } from '../../util/eventually.js'
import type { Include, Shape } from '../shape.js'
import { complete, type RelationSource } from './include.js'

/** The statement that reads a call's own rows. The first three are as for `compileCached`. */
export interface RootRead {
  readonly purpose: string
  readonly build: Build
  readonly extra?: readonly unknown[]
  /** The statement has a further result column, after the shape's. */
  readonly hasExtraColumn?: boolean
  readonly toEntities: (rows: RawRow[], result: ResultShape) => Entity[]
}

/** PostgreSQL returns no more than 1,664. */
const MOST_COLUMNS = 1600

/** Reads rows with their relations and computed fields, all from one snapshot. */
export function readShaped(
  context: ExecutionContext,
  selection: Selection,
  shape: Shape,
  root: RootRead,
): Eventually<Entity[]> {
  const { engine } = context
  const result = resultShape(engine.platform.syntax, selection.table, shape.columns)
  if (engine.platform.isRemote && shape.includes.length > 0) {
    const { parts, includes } = partsOf(shape, root)
    const { offset, width } = parts[parts.length - 1]
    if (offset + width <= MOST_COLUMNS)
      return andThen(learnIndexes(context, includes), () =>
        andThen(learnCollations(context, includes), () =>
          readInOneStatement(context, selection, shape, root, result, parts, includes),
        ),
      )
  }
  return inSnapshot(context, shape, (within) =>
    andThen(
      run(within, compileCached(engine, selection, result, root.purpose, root.build, root.extra)),
      (rows) => complete(readingRelations(within, selection), shape, root.toEntities(rows, result)),
    ),
  )
}

/** Runs a read, and its includes in the same snapshot. Inside a transaction, its isolation decides. */
export function inSnapshot<T>(
  context: ExecutionContext,
  shape: Shape,
  read: (context: ExecutionContext) => Eventually<T>,
  locks = false,
): Eventually<T> {
  if (shape.includes.length === 0) return read(context)
  const { engine } = context
  const joins = engine.current(context.transaction) !== undefined
  return engine.transact(
    context.transaction,
    joins ? { implicit: true, readOnly: !locks } : SNAPSHOT,
    (transaction) =>
      andThen(transaction.parent ? undefined : transaction.begin(), () => read({ engine, transaction })),
  )
}

const SNAPSHOT = { implicit: true, isolation: 'repeatable read', readOnly: true } as const

const buildRelated =
  (ordered: boolean): Build =>
  (selection, _, { columns }, { model }) =>
    select(model, selection, { columns, ordered })

const [buildMany, buildOne] = [buildRelated(true), buildRelated(false)]

/** Each relation is a statement of its own. */
export function readingRelations(context: ExecutionContext, described: Described): RelationSource {
  const { engine } = context
  return {
    read(include, keys) {
      if (keys.length === 0) return []
      const { table, many } = include.relation
      const result = resultShape(engine.platform.syntax, table, include.shape.columns)
      const seeks = engine.platform.syntax.listedKeys !== undefined
      return andThen(seeks ? learnIndexes(context, [include]) : undefined, () => {
        const selection = relatedTo(
          described,
          include,
          keys,
          seeks ? knownIndexes(engine, include) : undefined,
        )
        const statement = compileCached(engine, selection, result, 'related', many ? buildMany : buildOne)
        return andThen(run(context, statement), (rows) => rows.map(result.toEntity))
      })
    },
  }
}

/** `includes[i]` is the include of `parts[i + 1]`. */
function partsOf(
  shape: Shape,
  { hasExtraColumn }: RootRead,
): { parts: [Part, ...RelatedPart[]]; includes: Include[] } {
  const { columns } = shape
  const parts: [Part, ...RelatedPart[]] = [
    { columns, offset: 0, width: columns.length + (hasExtraColumn ? 1 : 0) },
  ]
  const includes: Include[] = []
  const add = (from: Shape, parent: number): void => {
    for (const include of from.includes) {
      const { relation, query, shape } = include
      const { offset, width } = parts[parts.length - 1]
      parts.push({
        relation,
        query,
        parent,
        columns: shape.columns,
        offset: offset + width,
        width: shape.columns.length,
      })
      add(shape, includes.push(include))
    }
  }
  add(shape, 0)
  return { parts, includes }
}

function readInOneStatement(
  context: ExecutionContext,
  selection: Selection,
  shape: Shape,
  root: RootRead,
  result: ResultShape,
  parts: readonly [Part, ...RelatedPart[]],
  includes: readonly Include[],
): Eventually<Entity[]> {
  const { engine } = context
  const build: Build = (template, ...rest) => {
    const [own, ...related] = parts
    const indexed = related.map((part) => ({
      ...part,
      indexes: knownIndexes(engine, part),
      collated: collatedLinks(engine, part.relation),
    }))
    return selectWithRelations(engine.model, template, root.build(template, ...rest), [own, ...indexed])
  }
  const statement = compileCached(
    engine,
    selection,
    result,
    `${root.purpose} with relations`,
    build,
    root.extra,
  )
  return andThen(run(context, statement), (rows) => {
    const own: RawRow[] = []
    const related = includes.map((): Entity[] => [])
    const mappers = includes.map(({ relation, shape }, i) =>
      resultShape(engine.platform.syntax, relation.table, shape.columns).toEntityAt(parts[i + 1].offset),
    )
    for (const row of rows) {
      const index = Number(row[row.length - 1]) - 1
      if (index < 0) own.push(row)
      else related[index].push(mappers[index](row))
    }
    const loaded = new Map(includes.map((include, i) => [include, related[i]]))
    return complete({ ...readingRelations(context, selection), loaded }, shape, root.toEntities(own, result))
  })
}
