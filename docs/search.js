// Spell each option in a query as hooks/search.py spells it in the index. The whole option counts
// for more than any title, and what has been typed so far also matches as the start of a word.
{
  const send = Worker.prototype.postMessage;
  const asIndexed = (_, space, name) => {
    const word = name.replaceAll("-", "\u2011");
    return word ? `${space}${word}\u2060*^1000000 ${word}` : space;
  };
  Worker.prototype.postMessage = function (message, ...rest) {
    if (typeof message?.data === "string") {
      message = { ...message, data: message.data.replace(/(^|\s)"?--([a-z-]*)["=]?/gi, asIndexed) };
    }
    return send.call(this, message, ...rest);
  };
}
