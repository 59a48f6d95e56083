# Topics in files, behind the functions that TWiki's store has.
package TWiki::Store;

use strict;
use warnings;

sub new { return bless {}, shift }

sub write_file {
    my ( $path, $text ) = @_;
    ($path) = $path =~ /(.*)/s;
    open my $file, '>', "$path.$$" or die "$path: $!\n";
    print {$file} $text;
    close $file or die "$path: $!\n";
    return rename "$path.$$", $path;
}

sub _getHandler {
    my ( undef, $web, $topic ) = @_;
    return ( "$TWiki::cfg{DataDir}/$web" . ( $topic ? "/$topic.txt" : q{} ) ) =~ /(.*)/s && $1;
}

sub readTopicRaw {
    my ( $this, undef, $web, $topic ) = @_;
    return TWiki::Func::readFile( _getHandler( $this, $web, $topic ) );
}

sub topicExists {
    my ( $this, $web, $topic ) = @_;
    return -f _getHandler( $this, $web, $topic );
}

sub webExists {
    my ( $this, $web ) = @_;
    return -f _getHandler( $this, $web, 'WebPreferences' );
}

sub attachmentExists {
    my ( undef, $web, $topic, $name ) = @_;
    return -f "$TWiki::cfg{PubDir}/$web/$topic/$name";
}

sub _names {
    my ($path) = @_;
    opendir my $folder, $path or return;
    my @names = sort readdir $folder;
    return @names;
}

sub getTopicNames {
    my ( $this, $web ) = @_;
    return map { /^(.+)[.]txt$/ } _names( _getHandler( $this, $web ) );
}

sub getListOfWebs {
    my ($this) = @_;
    return grep { /^[A-Z]/ && $this->webExists($_) } _names( $TWiki::cfg{DataDir} );
}

# Like TWiki's, it reads the files directly.
sub searchInWebContent {
    my ( undef, $words, $web, $topics ) = @_;
    return grep { index( TWiki::Func::readFile("$TWiki::cfg{DataDir}/$web/$_.txt"), $words ) >= 0 } @{$topics};
}

sub _noHandlersSave {    ## no critic (ProhibitUnusedPrivateSubroutines)
    my ( $this, undef, $web, $topic, $text ) = @_;
    return write_file( _getHandler( $this, $web, $topic ), $text );
}

sub saveAttachment {
    my ( $this, $web, $topic, $name ) = @_;
    return $this->_noHandlersSave( undef, $web, $topic, $this->readTopicRaw( undef, $web, $topic ) . "\nAttached: $name\n" );
}

sub moveAttachment {
    my ( $this, $web, $topic, $name, @destination ) = @_;
    $this->_noHandlersSave( undef, $web, $topic, $this->readTopicRaw( undef, $web, $topic ) =~ s/\nAttached: \Q$name\E\n//r );
    return $this->saveAttachment(@destination);
}

sub moveTopic {
    my ( $this, $web, $topic, @destination ) = @_;
    return rename _getHandler( $this, $web, $topic ), _getHandler( $this, @destination[ 0, 1 ] );
}

sub moveWeb {
    my ( $this, $web, $destination ) = @_;
    return rename _getHandler( $this, $web ), _getHandler( $this, $destination );
}

1;
