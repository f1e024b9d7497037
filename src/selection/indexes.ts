import type { SelectQueryNode } from 'kysely'
import type { Engine } from '../engine/engine.js'
import type { Column, Relation, Table } from '../schema/model.js'
import { andThen, type Eventually } from '../util/eventually.js'
import { memo } from '../util/memo.js'
import type { ExecutionContext } from './prepare.js'
import { run } from './run.js'
import type { Index } from './selection.js'

interface Related {
  readonly relation: Relation
  readonly query?: SelectQueryNode
}

/** Read once and then kept, as the cached plans depend on them. */
const indexesOf = memo<Engine, Map<Table, readonly Index[]>>(() => new Map())

/** The indexes of a relation's table, if `learnIndexes` has found that its query needs them. */
export const knownIndexes = (engine: Engine, { relation }: Related): readonly Index[] | undefined =>
  indexesOf(engine).get(relation.table)

/** Reads the indexes that decide how these relations apply a limit, unless they are known. */
export function learnIndexes(context: ExecutionContext, relations: readonly Related[]): Eventually<void> {
  const { engine } = context
  const next = relations.find((it) => it.query?.limit && it.relation.many && !knownIndexes(engine, it))
  if (!next) return
  const { table } = next.relation
  const { sql, parameters } = engine.platform.compiler.compile(undefined, (compiler) =>
    compiler.syntax.findIndexes(table, (value) => compiler.bind(value)),
  )
  return andThen(run(context, { statement: { sql }, parameters }), (rows) => {
    const indexes = new Map<unknown, { column?: Column; descending: boolean }[]>()
    for (const [index, name, descending] of rows) {
      const column = table.columns.find((it) => it.name === name)
      indexes.set(index, [...(indexes.get(index) ?? []), { column, descending: Number(descending) === 1 }])
    }
    indexesOf(engine).set(table, [...indexes.values()])
    return learnIndexes(context, relations)
  })
}
