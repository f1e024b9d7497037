import type { Compiler } from '../../engine/compiler/compiler.js'
import { resultShape } from '../../engine/result-shape.js'
import { entriesOf, REVISION, sameKey, sqlOf } from '../../schema/history-format.js'
import type { Table } from '../../schema/model.js'
import type { Call } from '../context.js'
import { namesOf } from './as-of.js'
import { KeySet, keysIn } from './compare.js'
import { queryRows } from './periods.js'

/** The rows that the open transaction has changed. */
export async function ownKeys(call: Call, table: Table): Promise<KeySet> {
  const { syntax } = call.engine.platform
  const sql =
    `select ${resultShape(syntax, table, table.key).sql} from ${sqlOf(entriesOf(table))} ${table.alias} ` +
    `where ${REVISION} = ${syntax.ownRevision}`
  return new KeySet(keysIn(call, table, await queryRows(call, () => sql, table)))
}

/** Each row's last entry from before the open transaction. */
export function previousEntries({ syntax }: Compiler, table: Table): string {
  const entries = sqlOf(entriesOf(table))
  const [entry, later] = ['kysely_store_entry', 'kysely_store_later']
  const isCommitted = (alias: string): string => `${alias}.${REVISION} <> coalesce(${syntax.ownRevision}, 0)`
  return (
    `(select * from ${entries} ${entry} where ${isCommitted(entry)} and not exists (select 1 from ${entries} ${later} ` +
    `where ${sameKey(namesOf(table.key), later, entry)} and ${later}.${REVISION} > ${entry}.${REVISION} and ${isCommitted(later)}))`
  )
}
