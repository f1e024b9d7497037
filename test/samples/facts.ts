import { readFileSync } from 'node:fs'
import { join } from 'node:path'
import { samples, sqlite, type TestEngine } from '../support/databases.js'

/** What a sample's FACTS.txt says of it on one engine. It was computed in plain SQL. */
export function factsOf(name: string, engine: TestEngine) {
  const lines = readFileSync(join(samples!, name, 'FACTS.txt'), 'utf8').split('\n')
  const [heading, tag] = engine === sqlite ? ['## SQLite', '[sqlite]'] : ['## PostgreSQL', '[pg]']
  const after = (start: string) => {
    const at = lines.findIndex((line) => line.toLowerCase().startsWith(start.toLowerCase()))
    if (at < 0) throw new Error(`The facts of ${name} have no line ${start}`)
    return lines[at + 1]
  }
  const counts: Record<string, number> = {}
  for (const [, table, count] of after(heading).matchAll(/'(.*?)': (\d+)/g)) {
    // Partitions are read through their parent.
    const parent = table.replace(/_p\d{4}_\d\d$/, '')
    counts[parent] = (counts[parent] ?? 0) + Number(count)
  }
  return {
    counts,
    /** The numbers in the result of the statement that starts so. */
    numbers: (statement: string) =>
      after(`${tag} ${statement}`)
        .match(/[\d.]+/g)!
        .map(Number),
  }
}
