import { fragment } from '../engine/compiler/fragment.js'
import type { BoundStatement } from '../engine/driver.js'
import { resultShape, type ResultShape } from '../engine/result-shape.js'
import type { RawRow } from '../engine/values/row-mapper.js'
import type { Column } from '../schema/model.js'
import type { Entity } from '../schema/values.js'
import { andThen, type Eventually } from '../util/eventually.js'
import { inOrderOf } from './match-keys.js'
import { compileCached, type Build, type ExecutionContext } from './prepare.js'
import { countOf, select } from './select.js'
import type { Selection, SelectionTemplate } from './selection.js'
import { shareRead } from './shared-reads.js'

export function run(
  { engine, transaction }: ExecutionContext,
  { statement, parameters, values }: BoundStatement,
): Eventually<RawRow[]> {
  return engine.use(transaction, (connection) => connection.rows(statement, parameters, values), 'read')
}

/** The result follows the order of the list of keys, which is restored after the read. */
export const followsList = ({ table, query, match }: SelectionTemplate): boolean =>
  match?.columns === table.key && !query?.orderBy

export const buildRows: Build = (selection, _, { columns }, { model }) =>
  select(model, selection, { columns, ordered: !followsList(selection) })

/** The selected rows in the query's order, else the list's, else the key's. For a list, `columns` include the key. */
export function readRows(
  context: ExecutionContext,
  selection: Selection,
  columns: readonly Column[],
): Eventually<Entity[]> {
  const { engine } = context
  const { table, match } = selection
  if (match?.keys.length === 0) return (engine.current(context.transaction), [])
  const shape = resultShape(engine.platform.syntax, table, columns)
  const mayShare =
    engine.platform.sharesReads &&
    match?.columns === table.key &&
    match.keys.length === 1 &&
    !selection.query &&
    !selection.virtualRows
  const rows: Eventually<readonly RawRow[]> =
    (mayShare && !engine.current(context.transaction) && shareRead(engine, selection, shape, buildRows)) ||
    run(context, compileCached(engine, selection, shape, 'rows', buildRows))
  return andThen(rows, (found) => toOrderedEntities(selection, shape, found))
}

export function toOrderedEntities(
  selection: Selection,
  { toEntity }: ResultShape,
  rows: readonly RawRow[],
): Entity[] {
  const entities = rows.map(toEntity)
  return followsList(selection) ? inOrderOf(selection.table.key, selection.match!.keys, entities) : entities
}

/** Runs a statement whose result is not rows of the table. */
export function runOnSelection(
  context: ExecutionContext,
  selection: Selection,
  purpose: string,
  build: Build,
): Eventually<RawRow[]> {
  const shape = resultShape(context.engine.platform.syntax, selection.table)
  return run(context, compileCached(context.engine, selection, shape, purpose, build))
}

const buildCount: Build = (selection, _, __, { model }) =>
  fragment((compiler) => `select ${compiler.text(countOf(model, selection))}`)

export function countRows(context: ExecutionContext, selection: Selection): Eventually<number> {
  return andThen(runOnSelection(context, selection, 'count', buildCount), (rows) => Number(rows[0][0]))
}

const buildExists: Build = (selection, _, __, { model }) =>
  fragment((compiler) => `select 1 where exists ${compiler.text(select(model, selection, { columns: [] }))}`)

export function hasRows(context: ExecutionContext, selection: Selection): Eventually<boolean> {
  return andThen(runOnSelection(context, selection, 'exists', buildExists), (rows) => rows.length > 0)
}
