import type { Engine } from '../engine/engine.js'
import type { Column, Relation } from '../schema/model.js'
import { andThen, type Eventually } from '../util/eventually.js'
import { memo } from '../util/memo.js'
import type { ExecutionContext } from './prepare.js'
import { run } from './run.js'

/** Whether a text column has a collation of its own. Read once and then kept, as the cached plans depend on it. */
const collatedIn = memo<Engine, Map<Column, boolean>>(() => new Map())

/** The columns on the parent's side of a relation that `learnCollations` has found to have a collation of their own. */
export const collatedLinks = (engine: Engine, { columns }: Relation): Column[] =>
  columns.filter((column) => collatedIn(engine).get(column))

/** Reads the collations of the text columns that these relations start from, unless they are known. */
export function learnCollations(
  context: ExecutionContext,
  relations: readonly { readonly relation: Relation }[],
): Eventually<void> {
  const { engine } = context
  for (const { relation } of relations) {
    const unknown = relation.columns.find((it) => it.kind === 'text' && !collatedIn(engine).has(it))
    if (!unknown) continue
    const table = engine.model.find(unknown.table!)!
    const { sql, parameters } = engine.platform.compiler.compile(undefined, (compiler) =>
      compiler.syntax.findCollated!(table, (value) => compiler.bind(value)),
    )
    return andThen(run(context, { statement: { sql }, parameters }), (rows) => {
      const names = rows.map(([name]) => name)
      for (const column of relation.columns) collatedIn(engine).set(column, names.includes(column.name))
      return learnCollations(context, relations)
    })
  }
}
