import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { expect } from 'chai'
import { createFolder, postgres } from '../support/databases.js'
import { PATIENCE, run, success } from './support.js'

const out = join('generated', 'schema.ts')

describe('init', function () {
  this.timeout(PATIENCE)

  it('starts a project that migrates, generates and passes its check', async () => {
    const folder = createFolder()
    expect((await run(folder, 'init')).stdout).to.contain('Wrote codegen.config.ts.')
    expect(await run(folder, 'migrate')).to.eql(success('Applied 001_person.'))
    expect(await run(folder, 'generate')).to.eql(success(`Wrote ${out} (1 table).`))
    expect(await run(folder, 'check')).to.eql(success(`${out} works on this database.`))
    expect(readdirSync(folder)).to.have.members(['app.db', 'codegen.config.ts', 'generated', 'migrations'])
  })

  it("keeps a server's url out of the config and the output", async () => {
    const [folder, url] = [createFolder(), await postgres.createDatabase()]
    const { stdout } = await run(folder, 'init', '--url', url)
    expect(stdout + readFileSync(join(folder, 'codegen.config.ts'), 'utf8')).not.to.contain('postgres://')
    await run(folder, 'migrate')
    await postgres.run(url, 'select first_name from person')
  })

  it('overwrites nothing, and adds no migration to those of a project', async () => {
    const folder = createFolder()
    const files = {
      'codegen.config.mjs': "export default { migrations: 'steps' }",
      '.env': 'A=1',
      'steps/1.ts': '',
    }
    mkdirSync(join(folder, 'steps'))
    for (const [name, text] of Object.entries(files)) writeFileSync(join(folder, name), text)
    const { status, stdout } = await run(folder, 'init', '--url', 'other.db')
    expect([status, stdout.match(/^(Kept|Wrote)/gm)]).to.eql([0, ['Kept', 'Kept']])
    for (const [name, text] of Object.entries(files))
      expect(readFileSync(join(folder, name), 'utf8')).to.equal(text)
    expect(readdirSync(folder, { recursive: true })).to.have.length(4)
  })
})
