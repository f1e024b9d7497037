import type { Column, Table } from '../../schema/model.js'
import type { KeyValue } from '../../schema/values.js'
import type { Compiler } from '../compiler/compiler.js'
import type { BoundStatement, Change, WriteCall } from '../driver.js'
import { resultShape } from '../result-shape.js'
import { assignmentsSql, bindStored, compileWrite, keyOfChange } from '../write-sql.js'
import { sqliteSyntax as syntax } from './syntax.js'
import { keepIfEqual, type TableFacts } from './table-facts.js'

/**
 * Updates the row whose `on` columns hold a key, if it passes the call's guard. The statement returns the row, and then
 * whether it still meets the guard's check. One statement costs far less than reading before and after the write.
 */
export function guardedUpdate(
  compiler: Compiler,
  table: Table,
  facts: Pick<TableFacts<never>, 'textColumns' | 'onConflict'>,
  { on, key, change }: { readonly on: readonly Column[]; readonly key: KeyValue; readonly change: Change },
  call: WriteCall,
): BoundStatement {
  const { id, where, check, versions } = call.guard!
  const cacheKey = keyOfChange(
    call.filters.plans
      .next(facts)
      .next(id)
      .next(on)
      .next(versions !== undefined),
    change,
  )
  return compileWrite(
    compiler,
    table,
    call,
    cacheKey,
    [change.values, [key], versions?.[0]],
    (_, [row, keys, version]) => {
      // SQLite rewrites the index entries of every column in `set`, so those that the row is found by are left out.
      const given = on.filter(({ index }) => change.values[index] !== undefined)
      const others = change.values.map((value, index) =>
        given.includes(table.columns[index]) ? undefined : value,
      )
      const unchanged = others.some((value) => value !== undefined) ? given : []
      const written = unchanged.length > 0 ? { ...change, values: others } : change
      const set = assignmentsSql(compiler, table, written, row, (column, bind) =>
        keepIfEqual(column, facts.textColumns, bind),
      )
      const conditions = [compiler.matchAny(table, on, keys)]
      // A collation may have matched another spelling, which must then be written after all.
      for (const column of unchanged.filter(({ kind }) => kind === 'text' || kind === 'unknown'))
        conditions.push(`${table.alias}.${column.sql} = ${bindStored(compiler, column, row)} collate binary`)
      if (where) conditions.push(compiler.text(where))
      if (versions)
        conditions.push(`${table.alias}.${table.version!.sql} = ${compiler.plan.bind(version, (it) => it)}`)
      const allowed = check ? `case when ${compiler.text(check)} then 1 end` : '1'
      return (
        `update${facts.onConflict} ${table.sql} set ${set} where ${conditions.join(' and ')} ` +
        `returning ${resultShape(syntax, table).sql}, ${allowed}`
      )
    },
  )
}
