import { parsePeriod, PERIODS, PERIODS_QUERY, type Period } from '../schema/history-format.js'
import type { Syntax } from './compiler/syntax.js'

interface Reader {
  readonly syntax: Syntax
  /** Runs one statement, and returns each row's values in order. */
  readonly ask: (sql: string) => Promise<unknown[][]>
}

/** The periods in which tables were recorded, oldest first. There are none where history was never enabled. */
export async function readPeriods({ ask, syntax }: Reader): Promise<Period[]> {
  const hasHistory = (await ask(syntax.findTable(PERIODS))).length > 0
  return hasHistory ? (await ask(PERIODS_QUERY)).map(parsePeriod) : []
}
