import type { Compiler } from '../../engine/compiler/compiler.js'
import { sameKey } from '../../schema/history-format.js'
import type { Column, Table } from '../../schema/model.js'
import type { Call } from '../context.js'
import { THEN, updatedColumns } from './compare.js'
import type { Goal } from './goal.js'
import { namesOf, rowsAt } from './rows-at.js'
import { spareValues } from './spare-values.js'
import { execute, relationsOf, type Restorer, type RestoreStep } from './steps.js'
import { attempt } from './working-order.js'

/**
 * Which columns get temporary values, fewest first: those of the generated file's keys, those that are to change, or
 * all. The file does not list partial and expression indexes.
 */
export const TEMPORARY_COLUMNS = ['keys', 'changing', 'all'] as const

/**
 * Breaks cycles of foreign keys and swaps of unique values, by giving rows values that are in no other's way. Returns
 * whether it wrote any.
 */
export async function setTemporaryValues(
  call: Call,
  restorer: Restorer,
  goal: Goal,
  steps: readonly RestoreStep[],
  choice: (typeof TEMPORARY_COLUMNS)[number],
): Promise<boolean> {
  let written = false
  for (const step of steps) {
    const { table, action, keys } = step
    // A row that a trigger made under a recorded key can be removed, and is then inserted from its entry.
    const remove = (inner: Call): Promise<void> => restorer.apply(inner, { table, action: 'delete', keys })
    if (step.version === 'renew' && !(await attempt(call, remove))) {
      written = true
      continue
    }
    // A change to a column that other rows point at would cascade.
    const referenced = (await restorer.childrenOf(call, table)).flatMap(({ references }) => references)
    const free = updatedColumns(table).filter(({ name }) => !referenced.includes(name))
    const links = free.filter(
      (it) =>
        it.nullable && relationsOf(call, table).some(({ many, columns }) => !many && columns.includes(it)),
    )
    if (action === 'insert') {
      if (links.length === 0 || (await attempt(call, (inner) => restorer.apply(inner, step, links)))) continue
      goal.markWritten([step])
      written = true
      continue
    }
    const unique = (table.definition.unique ?? []).flat()
    const changing =
      choice === 'changing' && action === 'update' && (await goal.differences(call, table, keys))
    const isChosen = (column: Column): boolean =>
      choice === 'keys'
        ? links.includes(column) || unique.includes(column.field)
        : choice === 'all' || (changing && changing.has(column))
    for (const column of free.filter(isChosen)) {
      const spares = spareValues(table, column)
      // NULL is tried last in the end, as an index may treat NULLs as equal.
      if (column.nullable) spares.splice(choice === 'all' ? spares.length : 0, 0, () => 'null')
      for (const spare of spares) {
        const write = (compiler: Compiler): string =>
          `update ${table.sql} set ${column.sql} = ${spare(compiler)} where ${compiler.matchAny(table, table.key, keys)}` +
          (action === 'update' && !column.nullable
            ? ` and ${isRecorded(compiler, table, column, goal.revision)}`
            : '')
        if (await attempt(call, (inner) => execute(inner, table, write))) continue
        written = true
        break
      }
    }
  }
  return written
}

/** An entry that is older than a NOT NULL column has no value that could replace a temporary one. */
const isRecorded = (compiler: Compiler, table: Table, { sql }: Column, revision: number): string =>
  `exists (select 1 from ${compiler.text(rowsAt(table, revision))} ${THEN} ` +
  `where ${sameKey(namesOf(table.key), THEN, table.alias)} and ${THEN}.${sql} is not null)`
