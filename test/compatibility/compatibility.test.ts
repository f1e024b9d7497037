import { execFile } from 'node:child_process'
import { readdirSync, readFileSync } from 'node:fs'
import { basename, join, resolve } from 'node:path'
import { pathToFileURL } from 'node:url'
import { expect } from 'chai'
import type ts from 'typescript'
import { createFolder, onBothEngines } from '../support/databases.js'
import { compile, entryPointsOf, reportOf, sourcesOf, typeProblems } from './compile.js'
import type { Host } from './host.js'
import { declarationsOf, surfaceOf, usedDeclarations } from './surface.js'

const releases = readdirSync('test/compatibility', { withFileTypes: true })
  .filter((entry) => entry.isDirectory())
  .map((entry) => resolve('test/compatibility', entry.name))

let compiled: ts.Program | undefined
const program = () => (compiled ??= compile(releases))

const bin = resolve(JSON.parse(readFileSync('package.json', 'utf8')).bin['kysely-store'])
const env = { ...process.env, DATABASE_URL: undefined }
const command: Host['command'] = (cwd, ...args) =>
  new Promise((done) => {
    execFile(process.execPath, [bin, ...args], { cwd, env }, (error, stdout, stderr) =>
      done({ status: error ? error.code : 0, stdout, stderr }),
    )
  })

for (const release of releases) {
  const title = `a program written for ${basename(release)}`

  describe(title, function () {
    this.timeout(180_000)
    after(() => (compiled = undefined))

    /** The names in the release's reports that fail a test, which is made once for each entry point. */
    const namesFailing = (testFor: (entry: string) => (name: string) => unknown) =>
      entryPointsOf(release).flatMap((entry) => {
        const names = [...surfaceOf(program(), reportOf(release, entry)).keys()]
        expect(names, entry).not.to.eql([])
        const passes = testFor(entry)
        return names.filter((name) => !passes(name)).map((name) => `${entry}: ${name}`)
      })

    it('compiles, with no cast and no any', () => {
      const problems = sourcesOf(release).flatMap((path) => typeProblems(program(), path))
      if (problems.length > 0) expect.fail(problems.join('\n'))
    })

    it("finds each export and member of that release in today's API reports", () => {
      const missing = namesFailing((entry) => {
        const today = surfaceOf(program(), reportOf('.', entry))
        return (name) => today.has(name)
      })
      if (missing.length > 0) expect.fail(`No longer in api/:\n${missing.join('\n')}`)
    })

    it('uses each export and member of that release', () => {
      const used = usedDeclarations(program(), sourcesOf(release))
      const unused = namesFailing((entry) => {
        const built = surfaceOf(program(), declarationsOf(program(), entry))
        return (name) => built.get(name)?.declarations?.some((it) => used.has(it))
      })
      if (unused.length > 0) expect.fail(`Not used:\n${unused.join('\n')}`)
    })
  })

  onBothEngines(title, (engine) => {
    const host: Host = {
      engine: engine.name,
      createDatabase: () => engine.createDatabase(),
      createFolder,
      command,
    }
    for (const file of readdirSync(join(release, 'program'))) {
      it(`passes ${file}`, async () => {
        // Imported here, so that a missing export fails this test and not the whole run.
        const scenarios = await import(pathToFileURL(join(release, 'program', file)).href)
        expect(Object.keys(scenarios)).not.to.eql([])
        for (const name of Object.keys(scenarios)) await scenarios[name](host)
      }).timeout(180_000)
    }
  })
}
