import type { Compiler } from '../../engine/compiler/compiler.js'
import type { Syntax } from '../../engine/compiler/syntax.js'
import { resultShape } from '../../engine/result-shape.js'
import { entriesOf, REVISION, sameKey, sqlOf } from '../../schema/history-format.js'
import type { Table } from '../../schema/model.js'
import type { Call } from '../context.js'
import { KeySet, keysIn } from './compare.js'
import { queryRows } from './periods.js'
import { ENTRY, namesOf } from './rows-at.js'

/** A range, since for `=` PostgreSQL scans the entries once a bulk write has made one revision common. */
export const isOwnEntrySql = ({ ownRevision }: Syntax): string =>
  `${REVISION} between ${ownRevision} and ${ownRevision}`

/** The rows that the open transaction has changed. */
export async function ownKeys(call: Call, table: Table): Promise<KeySet> {
  const { syntax } = call.engine.platform
  const sql =
    `select ${resultShape(syntax, table, table.key).sql} from ${sqlOf(entriesOf(table))} ${table.alias} ` +
    `where ${isOwnEntrySql(syntax)}`
  return new KeySet(keysIn(call, table, await queryRows(call, () => sql, table)))
}

/** Each row's last entry from before the open transaction. */
export function previousEntries(compiler: Compiler, table: Table): string {
  const entries = sqlOf(entriesOf(table))
  const later = 'kysely_store_later'
  const isCommitted = (alias: string): string =>
    `${alias}.${REVISION} <> coalesce(${compiler.syntax.ownRevision}, 0)`
  // A scalar subquery, which the planner cannot turn into a quadratic anti-join.
  const next =
    `select min(${later}.${REVISION}) from ${entries} ${later} where ${sameKey(namesOf(table.key), later, ENTRY)} ` +
    `and ${later}.${REVISION} > ${ENTRY}.${REVISION} and ${isCommitted(later)}`
  return `(select * from ${entries} ${ENTRY} where ${isCommitted(ENTRY)} and (${next}) is null)`
}
