import { parsePeriod, PERIODS, PERIODS_QUERY, type Period } from '../schema/history-format.js'
import type { Syntax } from './compiler/syntax.js'

interface Reader {
  readonly syntax: Syntax
  /** Runs one statement, and returns each row's values in order. */
  readonly runSql: (sql: string) => Promise<unknown[][]>
}

/** The periods in which tables were recorded, oldest first. There are none where history was never enabled. */
export async function readPeriods({ runSql, syntax }: Reader): Promise<Period[]> {
  const hasHistory = (await runSql(syntax.findTable(PERIODS))).length > 0
  return hasHistory ? (await runSql(PERIODS_QUERY)).map(parsePeriod) : []
}
